// The forms that change something on the server, or fetch a file from it.

import { MEASURES } from "../model/episode.js";
import { getFile, Refusal, request, save, tokenFor } from "../rest.js";
import { part, setRefusal, setText } from "./dom.js";
import { TokenPrompt } from "./token.js";

const staffDialog = part("staff-dialog");
const purpose = "Acknowledging a notice or changing a bed needs a token with the staff role.";
const staffPrompt = new TokenPrompt(staffDialog, "staff", purpose, () => staffDialog.close("entered"));
staffDialog.querySelector(".actions").append(part("mark-dialog").querySelector(".close").cloneNode(true));
for (const button of document.querySelectorAll("dialog .close")) button.onclick = () => button.closest("dialog").close();

/** Make a request that needs the role `staff`, and ask for its token for as long as the server wants another. */
export async function asStaff(method, path, json) {
  for (;;) {
    try {
      return await request(method, path, { json, token: tokenFor("staff") ?? tokenFor("viewer") });
    } catch (error) {
      if (!error.needsToken) throw error;
      staffDialog.returnValue = "";
      staffDialog.showModal();
      staffPrompt.ask(error.message);
      await new Promise((closed) => staffDialog.addEventListener("close", closed, { once: true }));
      if (!staffDialog.returnValue) throw new Refusal("Nothing was changed: that needs a token with the staff role.");
    }
  }
}

/** Do what a button stands for, and say whether it worked. A refusal is written in the element `refusal`. */
export async function attempt(button, refusal, act) {
  // Not `disabled`, which would take the keyboard's focus away.
  if (button.ariaBusy) return false;
  button.ariaBusy = "true";
  setText(refusal, "");
  try {
    await act();
    return true;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    setRefusal(refusal, error.message);
    return false;
  } finally {
    button.ariaBusy = null;
  }
}

/** Show an emptied form, which stays open with its entries until `act` succeeds on them. */
function openForm(id, subject, act) {
  const [dialog, form] = [part(id), part(id).querySelector("form")];
  form.reset();
  setText(form.querySelector(".subject"), subject);
  setText(form.querySelector(".refusal"), "");
  form.onsubmit = async (event) => {
    event.preventDefault();
    const button = event.submitter ?? form.querySelector(".primary");
    if (await attempt(button, form.querySelector(".refusal"), () => act(form.elements, button))) dialog.close();
  };
  dialog.showModal();
  return form;
}

export function editBed(bed) {
  const pair = (fields, measure) => ["low", "high"].map((side) => fields[`${measure}-${side}`]);
  const form = openForm("bed-dialog", bed.name, async (fields, button) => {
    if (button.name === "remove") {
      await asStaff("DELETE", `beds/${bed.name}`);
      return part("to-ward").click();
    }
    const numbers = (measure) => pair(fields, measure).map(({ value }) => (value === "" ? null : Number(value)));
    const limits = Object.fromEntries(Object.values(MEASURES).map((measure) => [measure, numbers(measure)]));
    await asStaff("PUT", `beds/${bed.name}`, { label: fields.label.value.trim() || null, limits });
  });
  form.elements.label.value = bed.label ?? "";
  form.elements.remove.hidden = bed.inUse || !bed.listed;
  for (const measure of Object.values(MEASURES)) {
    pair(form.elements, measure).forEach((field, side) => (field.value = bed.limits[measure]?.[side] ?? ""));
  }
}

/** Ask for the text of a mark at an index of a recorded episode. */
export function addMark(recorded, index, subject, added) {
  openForm("mark-dialog", subject, async (fields) => {
    await recorded.mark(fields.text.value.trim(), index);
    added();
  });
}

/** Offer the stretches in `parts`, by the name of their choice, each as its seconds and its words. */
export function exportPart(recorded, subject, parts) {
  const leaving = new AbortController();
  const form = openForm("export-dialog", subject, async (fields) => {
    const wanted = { format: fields.format.value, ...recorded.indices(...parts[fields.part.value].seconds) };
    save(...(await getFile(`${recorded.path}/export`, wanted, leaving.signal)));
  });
  form.closest("dialog").onclose = () => leaving.abort();
  for (const [name, { words }] of Object.entries(parts)) setText(form.querySelector(`[value=${name}] + span small`), words);
}

/** Offer a report in a tab of its own or as a file. `fetchReport(signal)` gives it as a Blob and a name. */
export function offerReport(subject, fetchReport) {
  const leaving = new AbortController();
  const form = openForm("report-dialog", subject, async (_, button) => {
    const [page, name] = await fetchReport(leaving.signal);
    // A browser refuses a new tab if the report took some seconds. The address is kept, for a reload or to save it.
    if (button.name === "save" || !open(URL.createObjectURL(page))) save(page, name);
  });
  form.closest("dialog").onclose = () => leaving.abort();
}
