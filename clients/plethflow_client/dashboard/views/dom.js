// Text from outside reaches the page through `setText` or `textContent`, and never as markup.

export const part = (id) => document.getElementById(id);

/** A new element with this text. */
export const make = (tag, textContent, fields = {}) =>
  Object.assign(document.createElement(tag), { textContent, ...fields });

export function fromTemplate(name) {
  return document.getElementById(`${name}-template`).content.cloneNode(true);
}

/** Writing the same text again would make the browser lay it out again, and a screen reader say it again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Set an attribute, or with null remove it, if that changes it. */
export function setAttribute(element, name, value) {
  if (value === null) element.removeAttribute(name);
  else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
}

export function setShown(element, shown) {
  if (element.hidden === Boolean(shown)) element.hidden = !shown;
}

/** Put `children` in `parent` in this order, and no others. Few are moved, and the focus stays where it was. */
export function setChildren(parent, children) {
  const [focused, wanted] = [document.activeElement, new Set(children)];
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  let next = parent.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else parent.insertBefore(child, next);
  }
  if (focused !== document.activeElement) focused?.focus({ preventScroll: true });
}

/** The server words a refusal for the command line too. On the page, an option is a field. */
export function setRefusal(element, message) {
  const field = (_, option) => `the field “${option === "column" ? "Column" : "Sample rate"}”`;
  setText(element, message.replace(/--(sample-rate|column) \([^)]*\)/g, field).replaceAll("`", ""));
}

/** Show a status as a word, a shape and a colour. */
export function setBadge(element, { tone, label, icon = tone }) {
  if (!element.firstChild) element.append(fromTemplate("badge"));
  setText(element.querySelector("span"), label);
  setAttribute(element, "data-tone", tone);
  setAttribute(element.querySelector("use"), "href", `#icon-${icon}`);
}

/** Fill a group with a button for each span of seconds, which calls back. Returns a function that shows one as chosen. */
export function spanButtons(group, spans, chosen) {
  const buttons = spans.map((span) =>
    make("button", span > 60 ? `${span / 60} min` : `${span} s`, { onclick: () => chosen(span) }),
  );
  group.append(...buttons);
  return (span) => buttons.forEach((button, i) => setAttribute(button, "aria-pressed", spans[i] === span));
}

/** Whether a key is the page's to act on, rather than a field's, a dialog's or the browser's. */
export function isShortcut({ target, altKey, ctrlKey, metaKey }) {
  return !(altKey || ctrlKey || metaKey || target.matches("input, select") || document.querySelector("dialog[open]"));
}
