// A film for Chromium's fake camera, of a QR code as our programs print it.

import fs from "node:fs";

import { qrModules } from "../../support/qr-code.js";

const [WIDTH, HEIGHT] = [640, 480];
const [DARK, LIGHT, ROOM] = [40, 215, 110];
/** Nobody holds a phone straight. */
const TILT = 0.06;

/** With no drawing, the camera sees an empty room. */
export function film(file, drawing = "") {
  const modules = qrModules(drawing);
  const size = 400 / (modules[0]?.length ?? 1);
  const picture = Buffer.alloc(WIDTH * HEIGHT).map((_, at) => {
    const [x, y] = [(at % WIDTH) - WIDTH / 2, Math.floor(at / WIDTH) - HEIGHT / 2];
    const column = Math.floor((x + y * TILT + 200) / size);
    const row = Math.floor((y - x * TILT + 200) / size);
    const isDark = modules[row]?.[column];
    if (isDark === undefined) return ROOM;
    return isDark ? DARK : LIGHT;
  });
  const header = Buffer.from(`YUV4MPEG2 W${WIDTH} H${HEIGHT} F5:1 Ip A1:1 C420jpeg\nFRAME\n`);
  fs.writeFileSync(file, Buffer.concat([header, picture, Buffer.alloc(picture.length / 2, 128)]));
}
