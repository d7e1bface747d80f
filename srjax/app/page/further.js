// Steps 5 and 6: sections on demand, the comparison with an earlier plan, and the downloads.

import { doubts } from "./costs.js";
import { byId, make } from "./dom.js";
import { form } from "./form.js";
import { showProblem } from "./problems.js";
import { readingDoubts } from "./reading.js";
import { ask, latestOnly } from "./server.js";
import { state } from "./state.js";

// These sections take seconds, so they wait until the costs have stopped moving.
const SETTLED_MS = 900;
const madeFor = new Map();
let timer;

async function compare() {
  const isAsked = state.previous.plan && !byId("advice").hidden && !byId("advice").inert;
  const answer = isAsked ? await ask("change", form()) : null;
  showProblem("change-error", answer);
  byId("change").hidden = !answer?.lead;
  byId("change").classList.remove("stale");
  byId("change").replaceChildren(...(answer?.lead ?? []).map(sentence => make("p", {}, sentence)));
}

const refresh = latestOnly(async () => {
  await compare();
  for (const panel of byId("topics").querySelectorAll("details[open]")) {
    const asked = form(), key = JSON.stringify(asked), body = panel.lastElementChild;
    if (madeFor.get(panel) !== key) {
      const { html, error } = await ask("further", { ...asked, topic: panel.dataset.topic });
      madeFor.set(panel, error ? null : key);
      // The server has escaped this markup.
      if (error) body.replaceChildren(make("p", { class: "error" }, `Error: ${error}`));
      else body.innerHTML = html;
    }
    body.classList.toggle("stale", key !== JSON.stringify(form()));
  }
});

export function studyChanged() {
  for (const body of document.querySelectorAll("#topics .told, #change")) body.classList.add("stale");
  showProblem("download-error");
  clearTimeout(timer);
}

/** To be called once the advice is up to date. */
export function refreshSoon() {
  clearTimeout(timer);
  timer = setTimeout(refresh, SETTLED_MS);
}

async function download({ download: what, name }) {
  const answer = await ask(what, { ...form(), doubts: [...readingDoubts(), ...(what.startsWith("status") ? [] : doubts())] });
  showProblem("download-error", answer);
  if (!answer.blob) return;
  const href = URL.createObjectURL(answer.blob);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function startFurther({ topics }) {
  byId("topics").replaceChildren(...Object.entries(topics).map(([topic, title]) =>
    make("details", { "data-topic": topic, ontoggle: refresh }, make("summary", {}, title), make("div", { class: "told" }))));
  for (const button of document.querySelectorAll("[data-download]")) {
    button.onclick = () => download(button.dataset);
  }
}
