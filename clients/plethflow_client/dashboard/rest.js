// The page's requests, and the tokens that they carry.

const PATIENCE = 60_000; // milliseconds for any answer but a file's

/** The server's refusal, or its absence, in words for the user. */
export class Refusal extends Error {
  constructor(message, status = 0, code = null) {
    super(message);
    this.code = code;
    this.needsToken = status === 401 || status === 403;
  }
}

const key = (role) => `plethflow.v1.${role}-token`;
export const tokenFor = (role) => sessionStorage.getItem(key(role));
export const keepToken = (role, token) => sessionStorage.setItem(key(role), token);

/** A query of the fields that have a value. */
export function query(fields) {
  const text = new URLSearchParams(Object.entries(fields).filter(([, value]) => (value ?? "") !== "")).toString();
  return text && `?${text}`;
}

/** The answer of a route under /v1. `json` is the body, if there is one. */
export function request(method, path, { json, token = tokenFor("viewer") } = {}) {
  const content = json && { body: JSON.stringify(json), headers: { "Content-Type": "application/json" } };
  return send(path, token, { method, signal: AbortSignal.timeout(PATIENCE), ...content }, (answer) => answer.json());
}

export const get = (path, fields = {}) => request("GET", path + query(fields));

/** The file that a route gives, as a Blob and the name that the server chose. */
export function getFile(path, fields, signal) {
  const named = async (answer) => [await answer.blob(), answer.headers.get("content-disposition").split('"')[1]];
  return send(path + query(fields), tokenFor("viewer"), { signal }, named);
}

/** Post a recording of any format to be separated, and give the answer as "json", or as "csv" or "html" in a Blob. */
export function separate(file, fields, format, signal) {
  const headers = {
    "Content-Type": "application/octet-stream",
    Accept: format === "json" ? "application/json" : `text/${format}`,
  };
  const path = `separate${query({ ...fields, name: file.name.slice(-255) })}`;
  const read = (answer) => (format === "json" ? answer.json() : answer.blob());
  const lost = "The file did not get through. Check that it can be read and that the server is up, then try again.";
  return send(path, tokenFor("analyst"), { method: "POST", headers, body: file, signal }, read, lost);
}

export function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  URL.revokeObjectURL(link.href);
}

async function send(
  path,
  token,
  options,
  read,
  lost = "The server’s answer did not arrive. Check the link, then try again.",
) {
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  let response;
  try {
    response = await fetch(`v1/${path}`, { ...options, headers });
    if (response.ok) return await read(response);
  } catch {
    throw new Refusal(lost);
  }
  const { message, code } = await response.json().catch(() => ({}));
  throw new Refusal(message ?? `The server answered with status ${response.status}. Try again.`, response.status, code);
}
