// Reads what a phone has stored, and searches it for secrets.

import fs from "node:fs";
import path from "node:path";

/** The files of the origin's private file system. */
export async function storedFiles(phone) {
  const files = await phone.page.evaluate(async () => {
    const found = [];
    for await (const [name, handle] of await navigator.storage.getDirectory()) {
      found.push([name, [...new Uint8Array(await (await handle.getFile()).arrayBuffer())]]);
    }
    return found;
  });
  return files.map(([name, bytes]) => ({ name, bytes: Buffer.from(bytes) }));
}

/** Every file under a folder, such as a browser's profile. */
export function filesUnder(folder) {
  return fs
    .readdirSync(folder, { recursive: true })
    .map((name) => path.join(folder, name))
    .filter((name) => fs.lstatSync(name).isFile())
    .map((name) => ({ name, bytes: fs.readFileSync(name) }));
}

/** The names of the secrets that some file holds, in any spelling. */
export function secretsIn(files, secrets) {
  const isHeld = (bytes) => files.some((file) => file.bytes.includes(bytes));
  return Object.keys(secrets).filter((name) => spellings(Buffer.from(secrets[name])).some(isHeld));
}

function spellings(bytes) {
  const hex = bytes.toString("hex");
  // Inside longer data, base64 may start at any of three places, and its last letters may differ.
  const base64 = [0, 1, 2].flatMap((skip) =>
    ["base64", "base64url"].map((name) => bytes.subarray(skip).toString(name).slice(0, -4)),
  );
  const texts = [hex, hex.toUpperCase(), ...base64, bytes.join(","), bytes.toString("utf8")];
  return [bytes, ...texts.flatMap((text) => [Buffer.from(text), Buffer.from(text, "utf16le")])];
}
