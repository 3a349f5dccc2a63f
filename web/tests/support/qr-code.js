// Reads back the QR code that `apgs pair` or `adminctl invite` prints.

/** Its rows of modules, true where they are dark, with the light margin. */
export function qrModules(printed) {
  const lines = printed.match(/(?<=m)[ ▀▄█]{21,}/g) ?? [];
  const half = (line, dark) => Array.from(line, (block) => block === "█" || block === dark);
  return lines.flatMap((line) => [half(line, "▀"), half(line, "▄")]);
}
