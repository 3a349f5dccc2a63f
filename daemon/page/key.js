// The recovery key. WebCrypto holds it as not extractable, so once the file is read no script
// can get its bytes back.

import { decode } from "./base64.js";
import { Failure } from "./failure.js";
import { withLargerPrimeFirst } from "./primes.js";

/** @typedef {{ name: string, signing: CryptoKey, opening: CryptoKey }} RecoveryKey */
/** @typedef {{ passphrase: string, key: string }} Envelope */

const LARGEST_FILE = 1 << 20;
const ACCEPTED_BITS = [2048, 3072, 4096];
const NONCE_LENGTH = 12;
const CARD_BACKUP = /card.?backup|\bAPGS1\b/i;
const PEM = /-----BEGIN PRIVATE KEY-----([^-]+)-----END PRIVATE KEY-----/;

/**
 * Opens `recovery-key.pem`.
 * @param {File} file
 * @returns {Promise<RecoveryKey>}
 */
export async function readKey(file) {
  // The name goes first, so that a card backup is usually refused without being read.
  if (CARD_BACKUP.test(file.name)) throw new Failure("keyIsBackup");
  if (file.size > LARGEST_FILE) throw new Failure("keyMalformed");
  if (!isSecureContext) throw new Failure("insecure");

  const text = await asciiOf(file);
  const body = PEM.exec(text)?.[1];
  if (!body) throw new Failure(CARD_BACKUP.test(text) ? "keyIsBackup" : "keyMalformed");

  const key = await importKey(file.name, body).catch(() => {
    throw new Failure("keyDamaged");
  });
  const { modulusLength } = /** @type {RsaKeyAlgorithm} */ (key.signing.algorithm);
  if (!ACCEPTED_BITS.includes(modulusLength)) throw new Failure("keyMalformed");
  return key;
}

/**
 * Signs an emergency request: `label ‖ 0 ‖ C ‖ 32 zeros ‖ h(body) ‖ path`.
 * @param {RecoveryKey} key
 * @param {string} challenge
 * @param {string} path
 * @param {string} body
 * @returns {Promise<ArrayBuffer>}
 */
export async function sign(key, challenge, path, body) {
  const digest = await crypto.subtle.digest("SHA-256", utf8(body));
  const parts = ["apgs/1 recovery\0", decode(challenge), new Uint8Array(32), digest, path];
  const transcript = await new Blob(parts).arrayBuffer();
  return crypto.subtle.sign({ name: "RSA-PSS", saltLength: 32 }, key.signing, transcript);
}

/**
 * Opens `{K}PUB`, and with K the passphrase.
 * @param {RecoveryKey} key
 * @param {Envelope} envelope
 * @returns {Promise<string>}
 */
export async function openEnvelope(key, envelope) {
  try {
    const raw = await crypto.subtle.decrypt("RSA-OAEP", key.opening, decode(envelope.key));
    const inner = await crypto.subtle.importKey("raw", raw, "AES-GCM", false, ["decrypt"]);
    new Uint8Array(raw).fill(0);
    const sealed = decode(envelope.passphrase);
    const iv = sealed.subarray(0, NONCE_LENGTH);
    const mode = { name: "AES-GCM", iv, additionalData: utf8("apgs/1 passphrase") };
    const padded = await crypto.subtle.decrypt(mode, inner, sealed.subarray(NONCE_LENGTH));
    // Only the padding goes: `trim` and the default decoder would also drop U+FEFF.
    return new TextDecoder("utf-8", { ignoreBOM: true }).decode(padded).replace(/ +$/, "");
  } catch {
    throw new Failure("keyWrong");
  }
}

/**
 * PEM is ASCII, and ASCII in UTF-16 of either byte order is ASCII with zeros between.
 * @param {File} file
 * @returns {Promise<string>}
 */
async function asciiOf(file) {
  const buffer = await file.arrayBuffer().catch(() => {
    throw new Failure("keyUnreadable");
  });
  return new TextDecoder().decode(new Uint8Array(buffer).filter((byte) => byte > 0 && byte < 128));
}

/**
 * @param {string} name
 * @param {string} body PKCS#8 in base64
 * @returns {Promise<RecoveryKey>}
 */
async function importKey(name, body) {
  const read = decode(body);
  const der = withLargerPrimeFirst(read);
  /** @type {(algorithm: string, use: KeyUsage) => Promise<CryptoKey>} */
  const load = (algorithm, use) =>
    crypto.subtle.importKey("pkcs8", der, { name: algorithm, hash: "SHA-256" }, false, [use]);
  try {
    const signing = await load("RSA-PSS", "sign");
    return { name, signing, opening: await load("RSA-OAEP", "decrypt") };
  } finally {
    read.fill(0);
    der.fill(0);
  }
}

/**
 * @param {string} text
 * @returns {Uint8Array<ArrayBuffer>}
 */
function utf8(text) {
  return new TextEncoder().encode(text);
}
