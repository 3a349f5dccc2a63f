// Looks through the back camera. No picture is stored or leaves the phone.

/** Sharp enough for a QR code that fills half of the picture, and quick to search. */
const LONGEST_SIDE = 800;
const PAUSE_MS = 120;

/**
 * Shows the camera in `video`, and offers its frames to `read` until that finds something.
 * @template Found
 * @param {HTMLVideoElement} video
 * @param {(frame: ImageData) => Promise<Found | null>} read
 * @param {AbortSignal} stop
 * @returns {Promise<Found | null>} null if it was stopped
 */
export async function scan(video, read, stop) {
  const stream = await navigator.mediaDevices.getUserMedia({
    video: { facingMode: "environment", width: { ideal: 1280 }, height: { ideal: 720 } },
  });
  try {
    video.muted = true;
    video.srcObject = stream;
    video.play().catch(() => {});
    const context = document.createElement("canvas").getContext("2d", { willReadFrequently: true });
    while (context && !stop.aborted) {
      const found = video.videoWidth > 0 ? await read(frameOf(video, context)) : null;
      if (found !== null && !stop.aborted) return found;
      await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    }
    return null;
  } finally {
    for (const track of stream.getTracks()) track.stop();
  }
}

/**
 * @param {HTMLVideoElement} video
 * @param {CanvasRenderingContext2D} context
 */
function frameOf(video, context) {
  const { canvas } = context;
  const scale = Math.min(1, LONGEST_SIDE / Math.max(video.videoWidth, video.videoHeight));
  canvas.width = Math.round(video.videoWidth * scale);
  canvas.height = Math.round(video.videoHeight * scale);
  context.drawImage(video, 0, 0, canvas.width, canvas.height);
  return context.getImageData(0, 0, canvas.width, canvas.height);
}
