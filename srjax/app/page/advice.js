// Step 4: the recommendation, its charts, and a choice of one's own.

import { showChart } from "./charts.js";
import { doubts, filled } from "./costs.js";
import { byId, make, warn } from "./dom.js";
import { form } from "./form.js";
import { plain } from "./numbers.js";
import { pin, showPins } from "./pins.js";
import { showProblem } from "./problems.js";
import { fileWarnings, readingOptions } from "./reading.js";
import { ask, latestOnly } from "./server.js";
import { costs, save, state } from "./state.js";
import { criteriaGiven } from "./status.js";

let shown = null, scenario = null, priced = null, builtFor = "";

export const question = () => JSON.stringify([state.file, state.reading, state.kind]);

function showCostChart(choice) {
  const chart = shown.costs, [across, up] = chart?.decisions ?? [];
  const dot = choice?.decision && {
    kind: "dot", style: "yours", name: "your choice",
    x: choice.decision[across], y: up ? choice.decision[up] : choice.cost,
  };
  const isInside = dot && ["x", "y"].every(axis => chart[axis].low <= dot[axis] && dot[axis] <= chart[axis].high);
  showChart(byId("cost-chart"), chart && { ...chart, layers: [...chart.layers, ...(isInside ? [dot] : [])] }, point => {
    pick(Object.fromEntries(chart.decisions.map((name, at) => [name, point[at]])));
  });
}

function pick(choice) {
  state.picked = { choice, shape: builtFor };
  return price();
}

const price = latestOnly(async () => {
  const picked = state.picked?.shape === builtFor ? state.picked : null, asked = picked?.choice ?? {};
  const written = Object.entries(asked).map(([name, value]) => [name, typeof value === "string" ? plain(value) : value]);
  const choice = picked && await ask("choice", { ...form(), choice: Object.fromEntries(written) });
  if (!shown || (picked && picked !== state.picked)) return;
  priced = choice?.text ? choice : null;
  byId("choice").textContent = priced?.text ?? "";
  showProblem("choice-error", choice?.error && { ...choice, named: Object.keys(asked).filter(name => asked[name] !== "").map(name => `pick-${name}`) });
  // Only a click gives numbers. What was typed stays as it is.
  for (const [name, value] of Object.entries(priced ? asked : {})) {
    const input = byId(`pick-${name}`);
    if (typeof value === "number") input.value = input.type === "date" ? choice.dates[name] : Number(value.toPrecision(4));
  }
  showCostChart(choice);
});

function showPicker() {
  const { costs: chart, recommended } = shown, shape = question() + chart?.decisions;
  byId("pick").hidden = !chart;
  if (shape === builtFor) return;
  builtFor = shape;
  const typed = state.picked?.shape === shape ? state.picked.choice : {};
  byId("pick-fields").replaceChildren(...(chart?.decisions ?? []).map((name, at) => {
    const isDate = name === "release" && recommended.dates.release;
    const input = make("input", { id: `pick-${name}`, name, type: isDate ? "date" : "text", placeholder: at ? "the cheapest" : "" });
    if (typeof typed[name] === "string") input.value = typed[name];
    return make("label", {}, isDate ? "Release on" : chart[at ? "y" : "x"].label, input);
  }));
}

/** The answer on show is not for what is typed now. */
export function markStale() {
  byId("advice").classList.add("stale");
  byId("headline").textContent = "";
}

/**
 * `answer` is null while the costs are not filled in. Under an error, an old answer to the same
 * question about the same data stays, greyed.
 */
export function showAdvice(answer, asked) {
  const isAnswer = Boolean(answer && !answer.error);
  showProblem("advice-error", answer);
  byId("advice").classList.toggle("stale", !isAnswer);
  byId("advice").inert = !isAnswer;
  byId("headline").textContent = answer?.lead?.[0] ?? "";
  if (isAnswer) [shown, scenario] = [answer, asked];
  byId("advice").hidden = !(answer && scenario?.question === asked.question);
  if (!isAnswer) return showProblem("choice-error");
  byId("lead").replaceChildren(...answer.lead.map(sentence => make("p", {}, sentence)));
  warn(byId("advice-warnings"), [...asked.doubts, ...answer.warnings]);
  byId("remarks").textContent = answer.remarks;
  showChart(byId("forecast-chart"), answer.forecast);
  showPicker();
  showCostChart();
  price();
}

/** What is about to be asked: the inputs by their labels, and any doubts about them. */
export function described() {
  const figures = filled().map(({ key, label }) => [label, costs()[key]]);
  const rest = state.rest.trim() ? [["The rest", state.rest.trim()]] : [];
  const policy = ["To decide", byId("kind").selectedOptions[0]?.text];
  return {
    question: question(),
    doubts: [...fileWarnings(), ...doubts()],
    inputs: [["File", state.name || "none"], ...readingOptions(), ...criteriaGiven(), policy, ...figures, ...rest],
  };
}

/** `advise` brings the answer up to date. */
export function startAdvice(advise) {
  byId("pick").onsubmit = event => {
    event.preventDefault();
    pick(Object.fromEntries(new FormData(event.target)));
  };
  byId("unpick").onclick = () => {
    state.picked = null;
    save();
    byId("pick").reset();
    price();
  };
  byId("pin").onclick = async () => {
    await advise();
    await price();
    if (byId("advice").inert) return;
    const own = priced ? [["Your choice", priced.what]] : [];
    const lead = priced ? [`Your choice: ${priced.text}`, `The recommendation: ${shown.lead[0]}`, ...shown.lead.slice(1)] : shown.lead;
    pin({ inputs: [...scenario.inputs, ...own], lead, warnings: [...scenario.doubts, ...shown.warnings] });
  };
  showPins();
}
