// Puts the larger prime of an RSA key first. PKCS #1 allows either order, and older kits have
// both, but Safari's WebCrypto can refuse a key whose p is less than q.

/** @typedef {{ tag: number, body: Uint8Array }} Element */

const INTEGER = 0x02;
const OCTET_STRING = 0x04;
const SEQUENCE = 0x30;

/**
 * Returns the same key with p > q, or `pkcs8` itself if it has that order or is no two-prime key.
 * @param {Uint8Array<ArrayBuffer>} pkcs8
 * @returns {Uint8Array<ArrayBuffer>}
 */
export function withLargerPrimeFirst(pkcs8) {
  const outer = sequenceIn(pkcs8);
  const fields = outer[2]?.tag === OCTET_STRING ? sequenceIn(outer[2].body) : [];
  // The version, n, e and d come before these, and the coefficient after.
  const [p, q, dp, dq] = fields.slice(4);
  if (fields.length !== 9 || !p || !q || !dp || !dq) return pkcs8;
  const [smaller, larger] = [valueOf(p), valueOf(q)];
  if (smaller >= larger) return pkcs8;

  const coefficient = integer(inverse(smaller, larger));
  const ordered = joined(SEQUENCE, [...fields.slice(0, 4), q, p, dq, dp, coefficient]);
  const wrapped = joined(OCTET_STRING, [ordered]);
  const whole = joined(SEQUENCE, [...outer.slice(0, 2), wrapped, ...outer.slice(3)]);
  const der = encode(whole);
  for (const { body } of [coefficient, ordered, wrapped, whole]) body.fill(0);
  return der;
}

/**
 * The members of the DER sequence that `bytes` hold. WebCrypto judges whether they are sound.
 * @param {Uint8Array} bytes
 * @returns {Element[]}
 */
function sequenceIn(bytes) {
  const [first] = elementsIn(bytes);
  return first?.tag === SEQUENCE ? elementsIn(first.body) : [];
}

/**
 * @param {Uint8Array} bytes
 * @returns {Element[]} None if a length is wrong, or longer than any key's.
 */
function elementsIn(bytes) {
  const elements = [];
  for (let at = 0; at < bytes.length; ) {
    const [tag = 0, size = 0] = bytes.subarray(at);
    const start = at + 2 + (size < 0x80 ? 0 : size - 0x80);
    const digits = bytes.subarray(at + 2, start);
    const length = size < 0x80 ? size : digits.reduce((sum, digit) => sum * 256 + digit, 0);
    at = start + length;
    if (at > bytes.length || length > 4096) return [];
    elements.push({ tag, body: bytes.subarray(start, at) });
  }
  return elements;
}

/**
 * @param {Element} element
 * @returns {Uint8Array<ArrayBuffer>}
 */
function encode({ tag, body }) {
  const { length } = body;
  const long = length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Uint8Array.from([tag, ...(length < 0x80 ? [length] : long), ...body]);
}

/**
 * @param {number} tag
 * @param {Element[]} members
 * @returns {Element}
 */
function joined(tag, members) {
  return { tag, body: Uint8Array.from(members.flatMap((member) => [...encode(member)])) };
}

/**
 * @param {Element} element
 * @returns {bigint}
 */
function valueOf({ body }) {
  return body.reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
}

/**
 * @param {bigint} value Not negative.
 * @returns {Element}
 */
function integer(value) {
  const bytes = [];
  for (let rest = value; rest > 0n; rest >>= 8n) bytes.unshift(Number(rest & 0xffn));
  // A top bit that is set would be a minus sign.
  if ((bytes[0] ?? 0x80) >= 0x80) bytes.unshift(0);
  return { tag: INTEGER, body: Uint8Array.from(bytes) };
}

/**
 * The inverse of `value` modulo `modulus`, by Euclid's extended algorithm.
 * @param {bigint} value
 * @param {bigint} modulus
 * @returns {bigint}
 */
function inverse(value, modulus) {
  let [a, b, x, y] = [modulus, value, 0n, 1n];
  while (b > 0n) [a, b, x, y] = [b, a % b, y, x - (a / b) * y];
  return ((x % modulus) + modulus) % modulus;
}
