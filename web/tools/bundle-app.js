// Bundles the phone app with its built module into static files, and prints their digest.
// Usage: node bundle-app.js MODULE_DIR OUT_DIR

import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";

import * as esbuild from "esbuild";

const APP = fileURLToPath(new URL("../app", import.meta.url));
const MOST_GZIPPED_BYTES = 1_500_000;

const [moduleFolder, out] = process.argv.slice(2).map((folder) => path.resolve(folder));
const files = release(path.join(moduleFolder, "worker"));
const size = Object.values(files).reduce((sum, bytes) => sum + gzipSync(bytes).length, 0);
if (size > MOST_GZIPPED_BYTES) {
  fail(`the app takes ${size} bytes gzipped, and may take ${MOST_GZIPPED_BYTES}`);
}
write(out, files);
console.error(`${out}: ${size} bytes gzipped`);
console.log(sha256(files.SHA256SUMS));

/** Every file of the app, by its path. */
function release(worker) {
  const code = {
    "main.js": bundle(path.join(APP, "main.js")),
    "style.css": bundle(path.join(APP, "style.css")),
    "worker.js": bundle(path.join(worker, "worker.js")),
    "module_bg.wasm": fs.readFileSync(path.join(worker, "module_bg.wasm")),
  };
  // The code's folder is named after all of it, so a page can't load another version's part.
  const assets = `assets/${sha256(checksums(code)).slice(0, 16)}`;
  const cached = {
    ...Object.fromEntries(
      Object.entries(code).map(([name, bytes]) => [`${assets}/${name}`, bytes]),
    ),
    "index.html": source("index.html").toString().replaceAll("{{assets}}", assets),
    "manifest.webmanifest": source("manifest.webmanifest"),
    "icons/icon.svg": source("../../daemon/page/icon.svg"),
    "icons/icon-192.png": source("icons/icon-192.png"),
    "icons/icon-512.png": source("icons/icon-512.png"),
  };
  const served = { ...cached, "sw.js": serviceWorker(cached) };
  return { ...served, SHA256SUMS: checksums(served) };
}

function serviceWorker(cached) {
  const hashes = Object.entries(cached).map(([name, bytes]) => [
    name,
    `sha256-${sha256(bytes, "base64")}`,
  ]);
  const version = { name: sha256(checksums(cached)), files: Object.fromEntries(hashes) };
  return bundle(path.join(APP, "service-worker/sw.js"), {
    format: "iife",
    define: { RELEASE: JSON.stringify(version) },
  });
}

/** Names are kept, so that what a host serves can be read. Comments, which hold paths, are not. */
function bundle(entry, options = {}) {
  const { outputFiles } = esbuild.buildSync({
    entryPoints: [entry],
    absWorkingDir: path.dirname(entry),
    bundle: true,
    write: false,
    format: "esm",
    target: ["es2022", "chrome116", "safari18", "firefox128"],
    charset: "utf8",
    minifyWhitespace: true,
    lineLimit: 100,
    tsconfigRaw: {},
    // wasm-bindgen names a module once for each function that it imports from it.
    logOverride: { "duplicate-object-key": "silent" },
    ...options,
  });
  return outputFiles[0].contents;
}

function write(folder, contents) {
  const present = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
  if (present.length > 0 && !present.includes("manifest.webmanifest")) {
    fail(`${folder} holds something other than the app; name a new folder`);
  }
  fs.rmSync(folder, { recursive: true, force: true });
  for (const [name, bytes] of Object.entries(contents)) {
    fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    fs.writeFileSync(path.join(folder, name), bytes);
  }
}

/** What `sha256sum` prints for these files, in the order of their names. */
function checksums(contents) {
  const names = Object.keys(contents).sort();
  return names.map((name) => `${sha256(contents[name])}  ${name}\n`).join("");
}

function sha256(bytes, encoding = "hex") {
  return createHash("sha256").update(bytes).digest(encoding);
}

function source(name) {
  return fs.readFileSync(path.join(APP, name));
}

function fail(message) {
  console.error(`error: ${message}`);
  process.exit(1);
}
