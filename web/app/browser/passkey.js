// The passkey whose PRF output wraps the card secret. No server ever sees it or its signatures.

/** Part of the stored format: with another input, no phone could open its secret. */
const PRF_INPUT = new TextEncoder().encode("APGS phone app: card secret, version 1");
const PRF = { prf: { eval: { first: PRF_INPUT } } };
/** Ed25519, ES256 and RS256. Any will do. */
const ALGORITHMS = [-8, -7, -257];
const FLAGS_AT = 32;
const USER_VERIFIED = 0b100;

export class PasskeyError extends Error {
  /** @param {"no-prf" | "passkey-refused"} kind a browser reports "cancelled" and "gone" alike */
  constructor(kind) {
    super(kind);
    this.kind = kind;
  }
}

/**
 * Makes a passkey. Some browsers give its PRF output at once, and others only when it is used.
 * @returns {Promise<{ id: string, prf: Uint8Array | undefined }>}
 */
export async function createPasskey() {
  const name = `APGS ${new Date().toISOString().slice(0, 10)}`;
  const credential = await ceremony(() =>
    navigator.credentials.create({
      publicKey: {
        rp: { name: "APGS" },
        // With a fixed id it would replace the synced passkey of the user's other phone.
        user: { id: random(), name, displayName: name },
        challenge: random(),
        pubKeyCredParams: ALGORITHMS.map((alg) => ({ type: "public-key", alg })),
        authenticatorSelection: { residentKey: "required", userVerification: "required" },
        extensions: PRF,
      },
    }),
  );
  if (credential.getClientExtensionResults().prf?.enabled === false) {
    discardPasskey(credential.id);
    throw new PasskeyError("no-prf");
  }
  return { id: credential.id, prf: outputOf(credential) };
}

/**
 * Asks for the screen lock. Call it straight from a tap.
 * @param {string} id
 * @returns {Promise<Uint8Array>} the PRF output
 */
export async function usePasskey(id) {
  const bytes = atob(id.replaceAll("-", "+").replaceAll("_", "/"));
  const credential = await ceremony(() =>
    navigator.credentials.get({
      publicKey: {
        challenge: random(),
        allowCredentials: [
          { type: "public-key", id: Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)) },
        ],
        userVerification: "required",
        extensions: PRF,
      },
    }),
  );
  const { authenticatorData } = /** @type {AuthenticatorAssertionResponse} */ (credential.response);
  const flags = new DataView(authenticatorData).getUint8(FLAGS_AT);
  if (!(flags & USER_VERIFIED)) throw new PasskeyError("passkey-refused");
  const prf = outputOf(credential);
  if (!prf) throw new PasskeyError("no-prf");
  return prf;
}

/**
 * Tells the passkey's manager that it is of no more use, where the browser can.
 * @param {string} credentialId
 */
export function discardPasskey(credentialId) {
  const signal = Reflect.get(globalThis.PublicKeyCredential ?? {}, "signalUnknownCredential");
  signal?.call(PublicKeyCredential, { rpId: location.hostname, credentialId }).catch(() => {});
}

/** @param {() => Promise<Credential | null>} begin */
async function ceremony(begin) {
  if (!globalThis.PublicKeyCredential) throw new PasskeyError("no-prf");
  const credential = await begin().catch(({ name }) => {
    const unable = ["NotSupportedError", "SecurityError", "ConstraintError"].includes(name);
    throw new PasskeyError(unable ? "no-prf" : "passkey-refused");
  });
  if (!credential) throw new PasskeyError("passkey-refused");
  return /** @type {PublicKeyCredential} */ (credential);
}

/** @param {PublicKeyCredential} credential */
function outputOf(credential) {
  const first = credential.getClientExtensionResults().prf?.results?.first;
  const output = first && new Uint8Array(/** @type {ArrayBuffer} */ (first));
  return output?.length === 32 && output.some(Boolean) ? output : undefined;
}

function random() {
  return crypto.getRandomValues(new Uint8Array(32));
}
