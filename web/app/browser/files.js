// Hands a file to the user, as a download or through the share sheet.

/** How long a browser may take to ask where the download should go. */
const DOWNLOAD_MS = 120_000;

/** @param {File} file */
export function download(file) {
  const link = document.createElement("a");
  // With any other type, a browser may add an ending of its own to the name.
  link.href = URL.createObjectURL(new Blob([file], { type: "application/octet-stream" }));
  link.download = file.name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), DOWNLOAD_MS);
}

/** @param {File} file */
export function canShare(file) {
  return navigator.canShare?.({ files: [file] }) ?? false;
}

/**
 * Downloads it instead where the browser will not share its kind of file.
 * @param {File} file
 */
export async function share(file) {
  try {
    await navigator.share({ files: [file] });
  } catch (error) {
    if (!(error instanceof DOMException && error.name === "AbortError")) download(file);
  }
}
