// The phone app's storage, read by its specification and not by the app's own code.

import assert from "node:assert/strict";
import { createDecipheriv, createHash, hkdfSync } from "node:crypto";

const RECORDS = ["apgs-record-0", "apgs-record-1"];
const BASE_32 = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";

/** The text of every file that the origin has. */
export async function stored(app) {
  await app.call("state");
  const files = await app.page.evaluate(async () => {
    const texts = {};
    for await (const [name, handle] of await navigator.storage.getDirectory()) {
      texts[name] = await (await handle.getFile()).text();
    }
    return texts;
  });
  assert.deepEqual(Object.keys(files).sort(), RECORDS);
  return RECORDS.map((name) => files[name]);
}

export function store(app, texts) {
  const write = async (files) => {
    for (const [name, text] of files) {
      const handle = await (await navigator.storage.getDirectory()).getFileHandle(name);
      await new Response(text).body.pipeTo(await handle.createWritable());
    }
  };
  return app.page.evaluate(write, RECORDS.map((name, at) => [name, texts[at]]));
}

/**
 * Checks that each secret opens under the PRF output alone, and is nowhere in the clear. It gives
 * their card ids, the starts of their backup codes, and the rest of the record.
 */
export function openedRecord([first, second], prf) {
  assert.equal(first, second);
  const [checksum, json] = first.split("\n");
  assert.equal(checksum, createHash("sha256").update(json).digest("hex"));
  const { secrets, ...rest } = JSON.parse(json);
  const key = Buffer.from(hkdfSync("sha256", prf, "", "apgs/1 passkey card", 32));
  const backupCodes = secrets.map(({ card_id: id, wrapped, former, ...others }) => {
    assert.deepEqual([typeof former, others], ["boolean", {}]);
    const sealed = Buffer.from(wrapped, "base64url");
    const cipher = createDecipheriv("aes-256-gcm", key, sealed.subarray(0, 12));
    cipher.setAAD(Buffer.from(id, "base64url")).setAuthTag(sealed.subarray(-16));
    const secret = Buffer.concat([cipher.update(sealed.subarray(12, -16)), cipher.final()]);
    assert.equal(id, createHash("sha256").update("apgs/1 card").update(secret).digest("base64url"));
    assert(!sealed.includes(secret) && !json.includes(secret.toString("base64url")));
    const bits = Array.from(secret, (byte) => byte.toString(2).padStart(8, "0")).join("");
    return bits.replace(/.{5}|.$/g, (five) => (five[1] ? BASE_32[parseInt(five, 2)] : ""));
  });
  return { cardIds: secrets.map((it) => it.card_id), backupCodes, rest };
}
