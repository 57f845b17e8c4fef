/** The server's refusal, or its absence, in words for the user. */
export class Refusal extends Error {
  constructor(message, status = 0) {
    super(message);
    this.needsToken = status === 401 || status === 403;
  }
}

/** Post a recording to be separated, and give the answer as "json" or as "csv" in a Blob. */
export async function separate(file, fields, token, format, signal) {
  const headers = { "Content-Type": "text/csv", Accept: format === "csv" ? "text/csv" : "application/json" };
  if (token) headers.Authorization = `Bearer ${token}`;
  let response;
  try {
    response = await fetch(`v1/separate?${new URLSearchParams(fields)}`, { method: "POST", headers, body: file, signal });
    if (response.ok) return await (format === "csv" ? response.blob() : response.json());
  } catch {
    throw new Refusal("The file did not get through. Check that it can be read and that the server is up, then try again.");
  }
  const answer = await response.json().catch(() => ({}));
  throw new Refusal(answer.message ?? `The server answered with status ${response.status}. Try again.`, response.status);
}

/** Call back with each file that is dropped on the page, and show `overlay` while one hovers. */
export function onDrop(overlay, dropped) {
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    overlay.hidden = false;
  });
  addEventListener("dragleave", (event) => (overlay.hidden ||= !event.relatedTarget));
  addEventListener("drop", (event) => {
    overlay.hidden = true;
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    dropped(event.dataTransfer.files[0]);
  });
}
