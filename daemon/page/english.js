export const english = {
  title: "APGS emergency help",
  otherLanguage: "한국어",
  back: "Back",
  finish: "Done",
  working: "One moment…",
  footer:
    "Use a device that you trust. This page stores nothing, and never asks for your card backup or an SMS code.",

  startTitle: "What happened?",
  startLead: "You don’t need your phone for anything here.",
  forgot: "I forgot my passphrase",
  forgotHint: "Get it back with your answer and your recovery key.",
  lost: "I lost my phone",
  lostHint: "Your passwords are still there. See how to move to a new card.",
  stolen: "Someone has my card and passphrase",
  stolenHint: "Freeze the account now, and have it erased.",
  frozen: "My account is frozen",
  frozenHint: "Cancel an erasure and reopen it with your recovery key.",

  lostTitle: "Your passwords are still there",
  lostLead:
    "Whoever finds the phone gets nothing without your passphrase. On your new device, these two commands ask for what they need.",
  lostRestore: "Put the card backup from your kit on a new card.",
  lostRekey: "Make the old card useless. Every password stays the same.",
  lostNoBackup: "Never put the card backup into a web page, not even this one.",
  lostStolen: "Someone may know my passphrase too",

  recoverTitle: "Get your passphrase back",
  recoverLead: "The server sends it sealed, and your recovery key opens it on this device.",
  recoverSubmit: "Recover my passphrase",
  purgeTitle: "Freeze and erase your account",
  purgeLead: "Once it is frozen, nobody can fetch your passwords, not even you.",
  purgeSubmit: "Continue",
  unfreezeTitle: "Reopen your account",
  unfreezeLead:
    "This also cancels an erasure. If someone has your card and passphrase, it lets them back in: run “apgs take-back” instead.",
  unfreezeSubmit: "Reopen my account",

  phone: "Phone number",
  phoneHint: "The one you registered, such as +82 10 1234 5678.",
  question: "Your question",
  questionHint: "Everyone sees the same list. Pick the one you chose.",
  questionChoose: "Choose…",
  answer: "Your answer",
  answerHint: "Capitals and spaces don’t matter.",
  key: "Recovery key",
  keyOptional: "Recovery key, if you have it",
  keyHint: "The file recovery-key.pem from your kit. It never leaves this device.",
  keyChoose: "Choose file",
  keyRemove: "Remove",
  when: "When should it be erased?",
  later: "Freeze now, erase later",
  laterHint: "Your recovery key can undo this during the waiting period, usually 7 days.",
  atOnce: "Erase right now",
  atOnceHint: "This needs your recovery key, and can’t be undone.",

  confirmNo: "Go back",
  laterTitle: "Freeze this account?",
  laterLead:
    "The account of {text} stops at once. When this server’s waiting period ends (at once, if it has none), every password in it is gone for good.",
  laterYes: "Freeze, then erase",
  atOnceTitle: "Erase every password?",
  atOnceLead:
    "Every password in the account of {text} is gone for good. Nobody can bring them back, and you will have to reset each one at its site.",
  atOnceYes: "Erase for good",

  recoveredTitle: "Here is your passphrase",
  recoveredLead: "Check that nobody can see your screen.",
  recoveredNext:
    "It works as before. If this device isn’t yours, choose a new one later with “apgs passphrase”; your passwords stay the same. If you never chose this one, a thief has replaced yours: run “apgs take-back” with the one that you had.",
  reveal: "Show",
  conceal: "Hide",
  frozenTitle: "Your account is frozen",
  frozenLead: "Nobody can fetch your passwords now. The account will be erased {deadline}.",
  frozenNext:
    "To keep your passwords, run “apgs take-back” before then, with your card backup and your recovery key. That shuts the old card out, and undoes what a thief has changed. Then change any password that a thief may have seen.",
  erasedTitle: "Your account is erased",
  erasedLead: "Nobody can fetch those passwords again.",
  erasedNext:
    "They still work at the sites, so reset each one there, starting with your email and bank. You can register this number again.",
  openTitle: "Your account is open",
  openCancelled: "The erasure is cancelled, and every password is as it was.",
  openLifted: "The freeze is lifted, and every password is as it was.",
  openAlready: "It wasn’t frozen, so nothing has changed.",
  openNext:
    "If you didn’t ask for an erasure or a freeze, someone may know your answer or your passphrase. Change both.",

  phoneMissing: "Enter your phone number.",
  phoneInvalid: "That isn’t a valid number. Include the country code, as in +82 10 1234 5678.",
  questionMissing: "Choose your question.",
  answerMissing: "Enter your answer.",
  answerLong: "That answer is too long to be yours.",
  keyMissing: "This needs your recovery key. Choose the file recovery-key.pem from your kit.",
  keyIsBackup:
    "That is your card backup, which must stay out of browsers. Nothing was sent. Choose the other file from your kit, recovery-key.pem.",
  keyMalformed: "That file isn’t a recovery key. Choose recovery-key.pem from your kit.",
  keyDamaged: "That key file is damaged, or isn’t from a kit. Try another copy of it.",
  keyUnreadable: "That file can’t be read. Copy it to this device and choose it again.",
  keyWrong: "That recovery key doesn’t open this account’s passphrase. Use its newest key.",
  refused:
    "The number, question, answer or recovery key doesn’t match. For your safety we can’t say which. Tries are limited, so check each one first.",
  refusedKey: "The number and the recovery key don’t match. Check both.",
  tooMany: "There have been too many tries. Try again {wait}.",
  tooManyUnsigned:
    "There have been too many tries. Try again {wait}. If they weren’t yours, add your recovery key and try now.",
  stale: "The request took too long to arrive. Try again.",
  unreachable: "The server can’t be reached. Check your connection and try again.",
  noReply:
    "No reply came, so the request may or may not have gone through. Check your connection; it is safe to try again.",
  serverSaid: "The server couldn’t do that. Try again, or tell its operator: {text}",
  insecure: "Your browser opens keys only on a secure page. Use the https:// address.",
  broken: "This browser couldn’t do that. Try an up-to-date one, or the “apgs” command.",
};
