const SLACK = 6; // pixels that a pointer may wander in a tap

/**
 * Turn a mouse, a pen or fingers on `element` into calls. Places are shares of the width of the element `area`.
 * Any of these may be given: `tap(at, clientY)`, `hover(at)` with null on leaving, `drag(from, to, step)`,
 * `drop(from, to)`, `cancel()`, `zoom(factor, at)` for a wheel or a pinch, and `scroll(step)` for a sideways wheel.
 */
export function onGestures(element, area, { tap, hover, drag, drop, cancel, zoom, scroll }) {
  const pointers = new Map();
  let start = null;
  let dragging = false;
  const share = (x) => {
    const { left, width } = area.getBoundingClientRect();
    return (x - left) / width;
  };
  const within = (x) => Math.max(0, Math.min(1, share(x)));
  const abandon = () => {
    [start, dragging] = [null, false];
    cancel?.();
  };

  element.addEventListener("pointerdown", ({ pointerId, clientX, button }) => {
    if (button) return;
    element.setPointerCapture(pointerId);
    pointers.set(pointerId, clientX);
    if (pointers.size === 1) start = clientX;
    else abandon();
  });
  element.addEventListener("pointermove", ({ pointerId, clientX }) => {
    if (!pointers.has(pointerId)) return hover?.(within(clientX));
    const before = pointers.get(pointerId);
    pointers.set(pointerId, clientX);
    if (pointers.size === 2) {
      const [, other] = [...pointers].find(([id]) => id !== pointerId);
      const apart = (x) => Math.max(4 * SLACK, Math.abs(x - other));
      zoom?.(apart(before) / apart(clientX), within(other));
    } else if (start !== null && (dragging ||= Math.abs(clientX - start) > SLACK)) {
      drag?.(within(start), within(clientX), share(clientX) - share(before));
    }
  });
  element.addEventListener("pointerup", ({ pointerId, clientX, clientY }) => {
    if (dragging) drop?.(within(start), within(clientX));
    else if (start !== null) tap?.(within(clientX), clientY);
    pointers.delete(pointerId);
    abandon();
  });
  element.addEventListener("pointercancel", ({ pointerId }) => {
    pointers.delete(pointerId);
    abandon();
  });
  element.addEventListener("pointerleave", () => hover?.(null));
  const wheel = (event) => {
    const sideways = event.shiftKey
      ? event.deltaX || event.deltaY
      : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
    if (!(sideways ? scroll : zoom)) return;
    event.preventDefault();
    const pixels = event.deltaMode ? 30 : 1;
    if (sideways) scroll((pixels * sideways) / area.clientWidth);
    else zoom(2 ** ((pixels * event.deltaY) / 250), within(event.clientX));
  };
  element.addEventListener("wheel", wheel, { passive: false });
}
