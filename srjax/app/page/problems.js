// Errors: each stands in its own step, marks the controls that it names, and shows at the foot too.

import { byId, make, say } from "./dom.js";

const problems = new Map();

function reveal(control) {
  for (let panel = control.closest("details"); panel; panel = panel.parentNode.closest("details")) panel.open = true;
}

/** Marks the controls again, as is needed after they were rebuilt. */
export function markProblems() {
  const named = [...problems.values()].flatMap(problem => (problem.choices?.length ? [] : problem.named ?? []));
  for (const control of document.querySelectorAll("[aria-invalid=true]")) control.ariaInvalid = false;
  for (const control of named.map(byId).filter(Boolean)) {
    control.ariaInvalid = true;
    reveal(control);
  }
  const [id, latest] = [...problems].at(-1) ?? [];
  byId("problem").hidden = !latest;
  say(byId("problem-text"), latest?.error);
  byId("show-problem").onclick = () => {
    const control = latest.choices?.length ? null : latest.named?.map(byId).find(Boolean);
    (control ?? byId(id)).scrollIntoView({ block: "center" });
    control?.focus({ preventScroll: true });
  };
}

/**
 * Shows the error of an `answer`, or that there is none, in the box with this `id`. Where the file
 * can be read in several ways, `settle` takes the options of the one that is chosen.
 */
export function showProblem(id, answer, settle) {
  const box = byId(id), choices = answer?.choices ?? [];
  const buttons = choices.map(({ label, options }) => make("button", { onclick: () => settle(options) }, label));
  box.hidden = !answer?.error;
  box.replaceChildren(
    make("p", {}, make("strong", {}, buttons.length ? "Which is right? " : "Error: "), answer?.error ?? ""),
    ...(buttons.length ? [make("p", { class: "row" }, ...buttons)] : []));
  problems.delete(id);
  if (answer?.error) problems.set(id, answer);
  markProblems();
}
