// Every call that the page can make to the worker, through `connect` in client.js.
//
// Calls run one at a time, in order. Each rejects with a `Failure`. Whatever a call stores is
// durable before it goes on, so the tab may close at any moment; `state` then says what is left.
// Steps of a flow (a texted code, a new kit, a pairing code) live only in the worker's memory, so
// locking ends the flow. Do not lock for idleness while the user is away saving a kit.
// Times are milliseconds since 1970, and spans are seconds. Every string is to be shown as text.

export interface Calls {
  // ---- At any time ----

  /** What is stored. Ask at the start, after `lock`, and after any failure of a flow. */
  state(args: {}): State;
  /** Checks that an APGS server answers this origin there, and gives the address as it is kept. */
  checkServer(args: { server: string }): { server: string };
  /** The emergency questions. They are built in, so this needs no server. */
  questions(args: {}): { number: number; en: string; ko: string }[];
  /** Whether a new passphrase would be accepted. It is quick enough to call while typing. */
  strength(args: { passphrase: string }): { problem: PassphraseProblem | null };
  /** Erases all that the app stores, also when it is damaged. The account stays. Then `lock`. */
  forget(args: {}): null;

  // ---- A new kit: kitMake, the user saves the files and picks them again, kitCheck ----

  /**
   * Draws a new secret. For "register" the files are the card backup and the recovery key, and the
   * key takes seconds; otherwise there is only the backup. Their names have the date and a mark of
   * the secret. Asking again for the same purpose gives the same kit, unless it is in use or was
   * sent in a re-key. Nothing is stored or sent yet.
   */
  kitMake(args: { purpose: "register" | "rekey" | "take-back" }): { files: File[] };
  /**
   * Takes the picked files, together or one at a time, whatever their names. The kit is proved
   * when `missing` is empty. A file that is neither part fails with "kit-mismatch".
   */
  kitCheck(args: { files: Blob[] }): { missing: KitPart[] };

  // ---- Registering: sendCode, verifyCode, a new kit, register ----

  sendCode(args: { server: string; phone: string }): { phone: string; expiresIn: number };
  verifyCode(args: { code: string }): null;
  /**
   * In place of those two: invitationRead or invitationScan, the user confirms, invitationAccept.
   * It finds the invitation among any other words. The server is not contacted.
   */
  invitationRead(args: { text: string }): Invited;
  /** The same for a camera's frame, as in `pairScan`. Scanning may go on after a failure. */
  invitationScan(args: { image: ImageData }): Invited | null;
  /** Has the server check it, which does not use it up. Give `server` if it names none. */
  invitationAccept(args: { server?: string }): { phone: string; expiresIn: number };
  /** Whether an answer would be accepted, so that "bad-answer" comes before the kit is made. */
  checkAnswer(args: { question: number; answer: string }): null;
  /**
   * Makes the account, and unlocks. After "unverified" the code or invitation has expired: give a
   * new one, and call this again with the kit as it is. After "unreachable", call it again.
   */
  register(args: {
    passkey: Passkey;
    passphrase: string;
    question: number;
    answer: string;
  }): Account;

  // ---- Pairing: pairBegin, pairScan until it finds a code, the user confirms, pairFinish ----

  /** A new one-time code, in groups, for the user to type into `apgs pair`. Hide it to scan. */
  pairBegin(args: {}): { code: string };
  /**
   * Looks for the QR code in one camera frame or picture, and gives null if it sees none. Keep the
   * longer side near 800 pixels, and send the next frame when this returns. It fails with
   * "not-pairing-code" for any other QR code, and "pairing-mismatch" for one sealed under another
   * code; scanning may go on after both. The server is not contacted.
   */
  pairScan(args: { image: ImageData }): { server: string } | null;
  /** Checks the passphrase with the server, only then stores, and unlocks. It may be retried. */
  pairFinish(args: { passkey: Passkey; passphrase: string }): Account;

  /**
   * Sets up from the card backup (a file, or its code as typed), as `pairFinish` does. It is also
   * the way out of a deleted passkey, damaged storage, "secret-missing" and a re-key made on
   * another device; pairing again serves as well. It gives null, and stays locked, if the account
   * is locked by guesses: the backup is stored unchecked, and a signed `rekey` gets through.
   */
  restore(args: {
    server: string;
    backup: Blob | string;
    passkey: Passkey;
    passphrase: string;
  }): Account | null;

  /**
   * For `unfinished` "registration" and "take-back", with the NEW passphrase: asks whether the
   * request had landed. If so it finishes, and unlocks. Null means that it had not: go through the
   * flow again, with the same passkey, and tell the user that the kit they saved is not in force.
   * Null clears "registration". It leaves "take-back", since the account is still frozen, until a
   * take-back finishes or `unlock` finds the account open; so offer unlocking as well.
   */
  resume(args: { prf: Uint8Array; passphrase: string }): Account | null;

  // ---- Unlocking ----

  /** `prf` is the output of `state.passkeyId`. It completes a re-key that had landed. */
  unlock(args: { prf: Uint8Array; passphrase: string }): Account;

  // ---- While unlocked; otherwise these fail with "not-unlocked" ----

  account(args: {}): Account;
  /** Asks the server for the names, which `search` then uses. Call it again after a write. */
  list(args: {}): { rows: Row[]; unreadable: number };
  /**
   * Searches the last list, with no request. `text` is words, an address, or shared text with an
   * address in it. `matches` are the entries that `get` would find for that address, through
   * aliases and parent domains; `rows` are the others that contain every word. `site` is the name
   * that a new entry would be filed under, or null if the text names none.
   */
  search(args: { text: string }): { site: string | null; matches: Row[]; rows: Row[] };
  /**
   * What `create` would do, with no request. It needs no unlocking, and suits typing. For a
   * subdomain, `parent` is the registrable domain, whose entry would serve all its subdomains.
   */
  preview(args: { site: string; format?: FormatChoice }): {
    site: string;
    parent: string | null;
    format: Format;
  };
  /** Give it the text that `preview` had. If the entry exists, it is given, and not `created`. */
  create(args: { site: string; login: string; format?: FormatChoice }): Got & { created: boolean };
  /** One audited request. With a row's site and login it gives that very entry. */
  get(args: Name): Got;
  /** The entry's one-time code. One request; call it again when the time is up. */
  code(args: Name): { code: string; secondsLeft: number; period: number };
  note(args: Name): { text: string };

  /**
   * Proposes a new password, or gives the pending one again (`made` is false, and `format` is
   * ignored). A pending change lives on the server, so rows show it after any interruption.
   * What `format` leaves out stays as the entry has it.
   */
  changeBegin(args: Name & { format?: FormatChoice }): Change & { made: boolean };
  /** Gives the pending change and never makes one. It fails with "moved" if there is none. */
  changeResume(args: Name): Change;
  /** These act on the very change that `seen` names, and may be repeated; else "moved". */
  changeCommit(args: Name & { seen: string }): null;
  changeAbort(args: Name & { seen: string }): null;
  /** Swaps the current password with the previous one. `undo` comes from `get`. May be repeated. */
  changeUndo(args: Name & { undo: string }): Got;
  /** Newest first. `incomplete`: part of the window is damaged or under keys that are not here. */
  history(args: Name): { versions: Version[]; incomplete: boolean };
  historyRestore(args: Name & { version: string }): Got;

  /** Freezes at once. Only the recovery key opens it: `unfreeze`, a signed re-key, a take-back. */
  freeze(args: {}): Account;
  unfreeze(args: { recoveryKey: Blob }): Account;
  /** After the notice "rollback": takes the server's state as the true one. */
  acceptRollback(args: {}): null;

  // ---- These ask for the passphrase again, and the server checks it ----

  /** After "unconfirmed", or with `unfinished` "passphrase", the same call finishes it. */
  changePassphrase(args: Rekeying & { newPassphrase: string }): Rekeyed;
  /**
   * Moves to the proved kit's secret; other devices must then be paired or restored again. It
   * always needs a kit that was proved since the last lock, also with `unfinished` "rekey".
   * `afterRestore` is for the notice "secret-unknown": it needs `prf`, the recovery key, and the
   * passphrase from the time of the server's backup.
   */
  rekey(args: Rekeying & { afterRestore?: boolean }): Rekeyed;
  /** An age file for `apgs import`. It takes 256 MiB and some seconds. */
  export(args: { passphrase: string; filePassphrase: string; skipUnreadable?: boolean }): {
    file: File;
    entries: number;
  };

  // ---- Taking back: takeBackFreeze, takeBackPlan, a new kit, takeBackFinish. No unlocking. ----

  /** Freezes the account at once. `passphrase` is the one that went with the backup. */
  takeBackFreeze(args: {
    server: string;
    backup: Blob | string;
    recoveryKey: Blob;
    passphrase: string;
  }): {
    now: number;
    /** Oldest first. To undo a change and all later ones, use its `time - 1`; for none, `now`. */
    changes: (Name & { time: number; differences: Difference[] })[];
    /** When someone re-keyed the account, if the backup cannot open what followed. */
    rekeyedAt: number | null;
    readableSince: number | null;
  };
  /** Notes and seeds are counted as entries are. */
  takeBackPlan(args: { time: number }): {
    woundBack: number;
    carriedOver: number;
    leftOut: number;
    undoneUnseen: number;
    /** Unless this is 0, finishing needs `skipUnreadable`. */
    unreadable: number;
    changesClosed: Name[];
  };
  /** Unlocks. Once its arguments are accepted, any failure has `locksApp`; then see `state`. */
  takeBackFinish(args: {
    passkey: Passkey;
    newPassphrase: string;
    time: number;
    skipUnreadable?: boolean;
  }): Account;

  /** Answers lines as `apgs derive` does, so that anyone can check a build against the vectors. */
  derive(args: { lines: string[] }): object[];
  /** The same for protocol/tests/wire-vectors.json: what this build computes from its inputs. */
  deriveWire(args: { vectors: object; recoveryKey: Blob }): object;
}

export interface State {
  /**
   * "empty" is also what eviction leaves. "other-tab": another tab has the app; see `takeOver`.
   * "no-storage": the browser gives none, as in private browsing. "damaged": restore, pair or
   * forget. "newer": a later version of the app wrote the storage; update, or forget.
   */
  status: "empty" | "locked" | "unlocked" | "other-tab" | "no-storage" | "damaged" | "newer";
  server: string | null;
  /** The `Passkey.id` that the secret is wrapped under. */
  passkeyId: string | null;
  /**
   * "registration" (with status "empty") and "take-back": call `resume`.
   * "passphrase": either passphrase may be in force, so unlock with the new one, or else the old;
   * if it is still there after unlocking, the change has not happened, and can be repeated.
   * "rekey": unlock; if it is still there, that kit is not in force; re-key with a new one.
   */
  unfinished: "registration" | "take-back" | "passphrase" | "rekey" | null;
}

/**
 * `id` is the credential's id, in any spelling that the page likes. `prf` is 32 bytes, from an
 * assertion (not only from the creation), for a PRF input that the page never changes. An output
 * that is all zeros is refused as "internal".
 */
export interface Passkey {
  id: string;
  prf: Uint8Array;
}

export interface Invited {
  /** Null if its operator has set no public address. */
  server: string | null;
  phone: string;
  /** It carries a private CA, which a browser can't take from it. A QR code may leave that out. */
  privateCa: boolean;
}

export type KitPart = "card-backup" | "recovery-key";
export type PassphraseProblem = "weak" | "too-long" | "unknown-character";

export interface Account {
  phone: string;
  frozen: boolean;
  /** A purge is pending. `unfreeze` cancels it. */
  erasedIn: number | null;
  /** 0 if the server keeps no history. */
  undoWindow: number;
  /** The server was restored, and only a signed `rekey` opens the account. */
  mustRekey: boolean;
}

/** `login` is "" for an entry that has none. */
export interface Name {
  site: string;
  login: string;
}

/** One entry. Its aliases, note and one-time code are not rows of their own. */
export interface Row extends Name {
  aliases: string[];
  pending: boolean;
  /** False for a note or a one-time code that stands alone; `get` then fails with "missing". */
  hasPassword: boolean;
  hasCode: boolean;
  hasNote: boolean;
}

/** With no rules, a length is 9 to 24. `rules: ""` drops an entry's rules. */
export interface FormatChoice {
  length?: number;
  exclude?: string;
  rules?: string;
}

export interface Format {
  length: number;
  exclude: string;
  rules: string | null;
  /** The rules allow only a guessable password: advise a second factor. */
  weak: boolean;
}

export interface Got extends Name {
  password: string;
  format: Format;
  /** A change is pending, and this password is the old one. */
  pending: boolean;
  /** For `changeUndo`, if there is a previous password. */
  undo: string | null;
}

export interface Change extends Name {
  old: string;
  new: string;
  format: Format;
  seen: string;
}

export interface Version {
  version: string;
  time: number;
  role: "current" | "pending" | "former" | "abandoned";
  password: string;
}

export interface Rekeying {
  passphrase: string;
  /** Signs, which makes it final, and gets through a lock or a freeze. Offer it. */
  recoveryKey?: Blob;
  /** Needed only while locked, as when guesses have locked the account. */
  prf?: Uint8Array;
  skipUnreadable?: boolean;
}

/** The app is unlocked afterwards. */
export interface Rekeyed {
  /** For so long, the old secrets with the recovery key can undo it. Null if it is final. */
  undoableFor: number | null;
}

export type Difference =
  | { kind: "made" | "removed" | "made-unreadable" | "password" | "previous-password" }
  | { kind: "change-begun" | "change-dropped" | "rules" | "other" }
  | { kind: "note-added" | "note-replaced" | "note-removed" }
  | { kind: "seed-added" | "seed-replaced" | "seed-removed" }
  | { kind: "alias-added" | "alias-removed"; site: string };

/** The step that a call has reached. Only "resealing" counts. */
export type Progress =
  | { step: "stretching" | "making-key" | "asking-server" | "encrypting" }
  | { step: "resealing"; done: number; total: number };

/** Something to tell the user, beside a call's result or its failure. */
export type Notice =
  /** The server went back: check the newest passwords, then `acceptRollback`. */
  | { kind: "rollback"; seen: number; now: number }
  /** So many wrong passphrases were tried since the last right one. */
  | { kind: "failures"; count: number }
  /** With "no-account": the server went back to before a re-key, or another device re-keyed. */
  | { kind: "secret-unknown" }
  /** With "wrong-passphrase": the server may have gone back to the former passphrase. */
  | { kind: "new-passphrase-refused" }
  /** Someone reported the recovery key lost. If it was not the user, freeze. */
  | { kind: "key-replaced-in"; seconds: number }
  | { kind: "left-out"; count: number }
  /** The storage could not be updated, so a rollback might pass unnoticed. */
  | { kind: "not-remembered" };

/**
 * The codes of docs/protocol.md. From a call that takes no passphrase, "wrong-passphrase" and
 * "no-account" mean that another device has changed the keys, and come with `locksApp`.
 */
export type ServerCode =
  | "malformed" | "bad-number" | "invalid" | "unauthenticated" | "stale-challenge" | "no-account"
  | "wrong-passphrase" | "wrong-code" | "unverified" | "refused" | "bad-signature"
  | "recovery-key-needed" | "not-found" | "method-not-allowed" | "timeout" | "conflict"
  | "number-taken" | "card-taken" | "account-full" | "too-large" | "media-type" | "frozen"
  | "locked" | "rate-limited" | "damaged" | "sms-failed" | "unavailable" | "storage-full"
  | "invitation-needed" | "registration-closed" | "bad-invitation" | "unknown";

export type FailureKind =
  | ServerCode // with `advice`, the server's own words, and perhaps `retryAfter`
  | "unreachable" // no network, an untrusted certificate, or this origin is not in `app_origins`
  | "unconfirmed" // a write may have landed; nothing is lost, and the same call finishes it
  | "misbehaving" // the server is broken or not to be trusted
  | "server-too-old"
  | "bad-address"
  | "bad-site"
  | "bad-length" // outside 9 to 24
  | "bad-exclude" // a letter, a digit, or every special character
  | "bad-rules" // misspelt, or impossible with that length and those exclusions
  | "bad-answer"
  | "bad-backup"
  | "bad-recovery-key" // the file holds no key
  | "wrong-recovery-key" // it is not this account's
  | "unfit-passphrase" // with `problem`
  | "same-passphrase" // the new one, or the export's, is the account's
  | "kit-mismatch"
  | "kit-unproved"
  | "not-invitation"
  | "altered-invitation" // a part is missing or wrong
  | "other-invitation" // it is for a new number or a lost key
  | "not-pairing-code"
  | "pairing-mismatch"
  | "wrong-passkey" // this PRF output does not open the secret
  | "secret-missing" // restore or pair again
  | "account-exists" // another account is set up here; forget it first
  | "missing" // no such entry, version, note or one-time code
  | "exists"
  | "dangling-alias"
  | "nothing-to-undo"
  | "moved" // another device changed the entry; show it again
  | "newer" // a later version wrote the entry, the QR code or the storage
  | "unreadable" // with `count`; `skipUnreadable` goes on without them
  | "not-unlocked"
  | "out-of-order" // an earlier step of the flow is missing, as after a lock
  | "other-tab"
  | "storage" // it is unavailable, full or damaged
  | "interrupted" // `lock` was called, or another tab took over, while the call ran
  | "internal"; // a fault of ours, or the module did not load; the app is locked afterwards

export interface Failure extends Error {
  kind: FailureKind;
  /** In English, with the cause and the remedy. It holds no secret. */
  message: string;
  advice?: string;
  retryAfter?: number;
  problem?: PassphraseProblem;
  count?: number;
  /** The worker has been ended, as by `lock`. The call can't be repeated. */
  locksApp?: true;
}

export interface Client {
  call<Name extends keyof Calls>(
    name: Name,
    args: Parameters<Calls[Name]>[0],
    onProgress?: (progress: Progress) => void,
  ): Promise<ReturnType<Calls[Name]>>;
  /** Ends the worker, and with it every key. The next call starts a new one. */
  lock(): void;
  /** Takes the app from the tab that has it, which is locked and told through `onDisplaced`. */
  takeOver(): Promise<void>;
}

export interface Listeners {
  onNotice?: (notice: Notice) => void;
  /** Another tab has taken over. This one is locked, and its status is "other-tab". */
  onDisplaced?: () => void;
}
