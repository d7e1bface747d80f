// Step 2: the open bugs against the exit criteria, which needs no costs.

import { showChart } from "./charts.js";
import { byId, make, say, warn, whileTyping } from "./dom.js";
import { form } from "./form.js";
import { readAs } from "./numbers.js";
import { showProblem } from "./problems.js";
import { ask, latestOnly } from "./server.js";
import { save, state } from "./state.js";

let levels, hasBugs = false;

/** The criteria by their labels, as a pinned scenario lists them. */
export const criteriaGiven = () => Object.entries(levels)
  .filter(([level]) => state.criteria[level]).map(([level, label]) => [`${label}, at most`, state.criteria[level]]);

/** The control that a message on the criteria or the date is about. */
function controlsOf({ error, named = [] }) {
  const level = error.match(/criterion (?:for|on) (\w+)/)?.[1];
  if (level) return [`allow-${level}`];
  return /planned date|^by /.test(error) ? ["option-by"] : named;
}

export const askStatus = latestOnly(async () => {
  const { pace } = state;
  byId("status").classList.add("stale");
  const answer = hasBugs ? await ask("status", { ...form(), pace }) : null;
  showProblem("status-error", answer?.error && { ...answer, named: controlsOf(answer) });
  byId("status").hidden = !answer || Boolean(answer.error);
  if (byId("status").hidden) return;
  byId("status").classList.remove("stale");
  byId("status-lead").className = `lead ${{ true: "met", false: "unmet" }[answer.met] ?? ""}`;
  byId("status-lead").replaceChildren(...answer.lead.map(sentence => make("p", {}, sentence)));
  say(byId("faster"), answer.faster);
  warn(byId("status-warnings"), answer.warnings);
  // The server has escaped this markup.
  byId("status-tables").innerHTML = answer.tables;
  for (const at of [0, 1]) showChart(byId(`burn-down-${at}`), answer.charts[at]);
});

function showPace() {
  byId("pace-text").textContent = byId("pace").ariaValueText = state.pace === 1 ? "as now" : `${state.pace} times as fast`;
}

/** `data` is what was read, if anything. */
export function showCriteria(data) {
  hasBugs = Boolean(data?.has_bugs);
  const isKept = Object.values(state.criteria).some(Boolean);
  byId("go").hidden = !hasBugs && !isKept;
  byId("status-downloads").hidden = !hasBugs;
  byId("no-status").hidden = hasBugs;
  const held = [["option-by", state.by], ...Object.keys(levels).map(level => [`allow-${level}`, state.criteria[level]])];
  for (const [id, value] of held) if (document.activeElement.id !== id) byId(id).value = value ?? "";
  byId("pace").value = state.pace;
  showPace();
}

/** `criteriaChanged` tells the plan, which waits for the criteria too. */
export function startStatus(start, criteriaChanged) {
  levels = start.levels;
  byId("criteria").replaceChildren(...Object.entries(levels).map(([level, label]) => {
    const input = make("input", { id: `allow-${level}`, inputmode: "numeric", autocomplete: "off", placeholder: "any" });
    const read = make("p", { class: "read-as" });
    whileTyping(input, () => {
      state.criteria[level] = input.value.trim();
      read.textContent = readAs(state.criteria[level], true);
      save();
    }, () => { askStatus(); criteriaChanged(); });
    return make("div", { class: "cost" }, make("label", { for: input.id }, label), input, read);
  }));
  whileTyping(byId("option-by"), () => { state.by = byId("option-by").value; save(); }, askStatus);
  byId("pace").oninput = () => {
    state.pace = Number(byId("pace").value);
    showPace();
    askStatus();
  };
}
