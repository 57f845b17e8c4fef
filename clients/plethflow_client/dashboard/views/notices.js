import { day, timeOfDay } from "../model/times.js";
import { asStaff, attempt } from "./dialogs.js";
import { fromTemplate, setBadge, setChildren, setShown, setText } from "./dom.js";

const HALF_A_DAY = 43_200_000;

/** Notices, each with a button that acknowledges it. */
export class NoticeList {
  #ward;
  #list;
  #refusal;
  #rows = new Map();

  constructor(element, ward) {
    this.#ward = ward;
    [this.#list, this.#refusal] = [element.querySelector("ul"), element.querySelector(".refusal")];
  }

  show(notices) {
    this.#rows = new Map(notices.map((notice) => [notice.id, this.#rows.get(notice.id) ?? this.#row()]));
    for (const notice of notices) {
      const row = this.#rows.get(notice.id);
      const [link, button] = [row.querySelector("a"), row.querySelector("button")];
      setBadge(row.querySelector(".badge"), { ...notice, label: notice.title });
      setText(link, notice.bed.title);
      link.href = `#/bed/${notice.bed.name}`;
      setText(row.querySelector(".when"), when(notice));
      setText(button, notice.bed.missing ? "Dismiss" : "Acknowledge");
      setShown(button, !notice.acknowledged);
      button.onclick = () => this.acknowledge([notice], button);
    }
    setChildren(this.#list, [...this.#rows.values()]);
  }

  acknowledge(notices, button) {
    return attempt(button, this.#refusal, async () => {
      for (const { id, bed } of notices) {
        if (bed.missing) this.#ward.dismiss(bed);
        else await asStaff("POST", `notices/${id}/acknowledge`).catch(unlessGone);
      }
    });
  }

  clearRefusal() {
    setText(this.#refusal, "");
  }

  #row() {
    return fromTemplate("notice").firstElementChild;
  }
}

/** The notices of the ward, or of one bed, over whatever is in view. */
export class NoticesDialog {
  #dialog;
  #list;
  #bed = null;
  #statuses = [];

  constructor(dialog, ward) {
    this.#dialog = dialog;
    this.#list = new NoticeList(dialog, ward);
  }

  open(bed = null) {
    this.#bed = bed;
    this.#list.clearRefusal();
    this.#dialog.showModal();
    this.refresh(this.#statuses);
  }

  refresh(statuses) {
    this.#statuses = statuses;
    if (!this.#dialog.open) return;
    const chosen = statuses.filter(({ bed }) => bed === (this.#bed ?? bed));
    const notices = chosen.flatMap((status) => status.notices).sort((a, b) => b.urgency - a.urgency);
    this.#list.show(notices);
    setShown(this.#dialog.querySelector(".none"), !notices.length);
    // What lasts still is acknowledged one by one, so that each is looked at.
    const [over, button] = [notices.filter(({ until }) => until), this.#dialog.querySelector(".all")];
    setShown(button, over.length > 1);
    button.onclick = () => this.#list.acknowledge(over, button);
  }
}

function when({ since, lasted, acknowledged }) {
  if (!since) return "It was in use before the link was lost.";
  const time = Date.parse(since);
  const began = `${Math.abs(Date.now() - time) > HALF_A_DAY ? `${day(time)} ` : ""}${timeOfDay(time)}`;
  return `${lasted} · from ${began}${acknowledged ? " · acknowledged" : ""}`;
}

/** Somebody at another screen may have been quicker. */
function unlessGone(error) {
  if (error.code !== "unknown_notice") throw error;
}
