// The two files that each hold a copy of the record, in the origin's private file system.
//
// An open handle is exclusive, so no two workers can write at once. The files are open only during
// a call, so that a tab which the phone has suspended does not keep them from another.

const NAMES = ["apgs-record-0", "apgs-record-1"];
/** A browser may take some seconds to end a worker that was stopped in the middle of a call. */
const BUSY_WAIT_MS = 15_000;
const RETRY_MS = 50;

/** @type {FileSystemSyncAccessHandle[]} */
const handles = [];

/**
 * Opens the files, and gives false if another worker keeps them. If the browser has no storage it
 * gives true, and the reads and writes fail.
 */
export async function openFiles() {
  for (const deadline = performance.now() + BUSY_WAIT_MS; performance.now() < deadline; ) {
    try {
      const folder = await navigator.storage.getDirectory();
      for (const name of NAMES) {
        const file = await folder.getFileHandle(name, { create: true });
        handles.push(await file.createSyncAccessHandle());
      }
      return true;
    } catch (error) {
      closeFiles();
      // Safari uses the second name.
      const busy = ["NoModificationAllowedError", "InvalidStateError"];
      if (!(error instanceof DOMException && busy.includes(error.name))) return true;
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
  return false;
}

export function closeFiles() {
  for (const handle of handles.splice(0)) handle.close();
}

/** @param {number} index */
export function readCopy(index) {
  const handle = opened(index);
  const bytes = new Uint8Array(handle.getSize());
  if (handle.read(bytes, { at: 0 }) !== bytes.length) throw new Error("the read was cut short");
  return bytes;
}

/**
 * The bytes are on the disk when this returns.
 * @param {number} index
 * @param {Uint8Array} bytes
 */
export function writeCopy(index, bytes) {
  const handle = opened(index);
  if (handle.write(bytes, { at: 0 }) !== bytes.length) throw new Error("the write was cut short");
  handle.truncate(bytes.length);
  handle.flush();
}

/** @param {number} index */
function opened(index) {
  const handle = handles[index];
  if (!handle) throw new Error("the storage is not available");
  return handle;
}
