// Two scenarios, side by side.

import { byId, make } from "./dom.js";
import { save, state } from "./state.js";

const MOST_PINS = 2;

export function showPins() {
  byId("pins").replaceChildren(...state.pins.map((one, at) => {
    const other = state.pins[1 - at];
    const differs = pair => Boolean(other) && !other.inputs.some(each => String(each) === String(pair));
    const rows = one.inputs.map(pair => make("tr", { class: differs(pair) && "differs" },
      make("th", { scope: "row" }, pair[0]), make("td", {}, pair[1])));
    const unpin = () => { state.pins.splice(at, 1); save(); showPins(); byId("pin").focus(); };
    return make("article", { class: "pin" }, make("h3", {}, `Scenario ${"AB"[at]}`),
      make("div", { class: "wide" }, make("table", {}, ...rows)),
      ...one.lead.map(sentence => make("p", {}, sentence)),
      ...one.warnings.map(text => make("p", {}, make("strong", {}, "Warning: "), text)),
      make("p", {}, make("button", { onclick: unpin }, `Remove scenario ${"AB"[at]}`)));
  }));
  byId("pin").textContent = state.pins.length < MOST_PINS ? "Pin this scenario" : "Pin this scenario in place of B";
}

/** One that is pinned already, as after a double click, is not pinned again. */
export function pin(scenario) {
  if (state.pins.some(each => JSON.stringify(each) === JSON.stringify(scenario))) return;
  state.pins.splice(MOST_PINS - 1, 1, scenario);
  save();
  showPins();
}
