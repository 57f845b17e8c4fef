// Text from outside reaches the page through `setText` or `textContent`, and never as markup.

export function fromTemplate(name) {
  return document.getElementById(`${name}-template`).content.cloneNode(true);
}

/** Writing the same text again would make the browser lay it out again, and a screen reader say it again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** The server words a refusal for the command line too. On the page, an option is a field. */
export function setRefusal(element, message) {
  const field = (_, option) => `the field “${option === "column" ? "Column" : "Sample rate"}”`;
  setText(element, message.replace(/--(sample-rate|column) \([^)]*\)/g, field).replaceAll("`", ""));
}

/** Show a status as a word, a shape and a colour. */
export function setBadge(element, { tone, label }) {
  if (!element.firstChild) element.append(fromTemplate("badge"));
  setText(element.querySelector("span"), label);
  if (element.dataset.tone === tone) return;
  element.dataset.tone = tone;
  element.querySelector("use").setAttribute("href", `#icon-${tone}`);
}

/** Fill a group with a button for each span of seconds, and call back with the one that is pressed. */
export function spanButtons(group, spans, first, chosen) {
  for (const span of spans) {
    const button = document.createElement("button");
    button.textContent = span > 60 ? `${span / 60} min` : `${span} s`;
    button.setAttribute("aria-pressed", span === first);
    button.addEventListener("click", () => {
      for (const other of group.children) other.setAttribute("aria-pressed", other === button);
      chosen(span);
    });
    group.append(button);
  }
}
