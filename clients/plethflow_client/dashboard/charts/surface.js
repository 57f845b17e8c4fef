/** The 2D context of a canvas whose pixels follow its size on the screen. Resizing clears it, and calls `resized`. */
export function surface(canvas, resized = () => {}) {
  new ResizeObserver(([{ contentRect }]) => {
    canvas.width = Math.round(contentRect.width * devicePixelRatio);
    canvas.height = Math.round(contentRect.height * devicePixelRatio);
    resized();
  }).observe(canvas);
  return canvas.getContext("2d");
}
