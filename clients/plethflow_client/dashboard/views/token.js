import { keepToken, tokenFor } from "../rest.js";
import { fromTemplate, setRefusal } from "./dom.js";

/** Asks for the token of one role, and keeps it for as long as the tab is open. */
export class TokenPrompt {
  #form = fromTemplate("token").firstElementChild;
  #role;

  constructor(parent, role, purpose, entered) {
    this.#role = role;
    this.#form.querySelector(".purpose").textContent = purpose;
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      keepToken(role, this.#form.querySelector("input").value.trim());
      this.#form.reset();
      entered();
    });
    parent.append(this.#form);
  }

  /** Call when the prompt has come into view. The server's words are shown if it was given a token and refused it. */
  ask(refusal) {
    setRefusal(this.#form.querySelector(".refusal"), tokenFor(this.#role) === null ? "" : refusal);
    this.#form.querySelector("input").focus();
  }
}
