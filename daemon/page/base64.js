/**
 * Spells bytes as unpadded base64url.
 * @param {ArrayBuffer} bytes
 * @returns {string}
 */
export function encode(bytes) {
  const padded = btoa(String.fromCharCode(...new Uint8Array(bytes)));
  return padded.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

/**
 * Reads base64 or base64url, ignoring white space.
 * @param {string} text
 * @returns {Uint8Array<ArrayBuffer>}
 */
export function decode(text) {
  const binary = atob(text.replace(/\s/g, "").replaceAll("-", "+").replaceAll("_", "/"));
  return Uint8Array.from(binary, (character) => character.charCodeAt(0));
}
