import { fromTemplate, setRefusal } from "./dom.js";

/** Asks for the token of one role, and keeps it for as long as the tab is open. */
export class TokenPrompt {
  #form = fromTemplate("token").firstElementChild;
  #key;

  constructor(parent, role, purpose, entered) {
    this.#key = `plethflow.v1.${role}-token`;
    this.#form.querySelector(".purpose").textContent = purpose;
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      sessionStorage.setItem(this.#key, this.#form.querySelector("input").value.trim());
      this.#form.reset();
      entered();
    });
    parent.append(this.#form);
  }

  get token() {
    return sessionStorage.getItem(this.#key);
  }

  /** Call when the prompt has come into view. The server's words are shown if it was given a token and refused it. */
  ask(refusal) {
    setRefusal(this.#form.querySelector(".refusal"), this.token === null ? "" : refusal);
    this.#form.querySelector("input").focus();
  }
}
