// What the server needs to make the study.

import { fields } from "./costs.js";
import { plain } from "./numbers.js";
import { costs, save, state } from "./state.js";

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));

export function form() {
  save();
  const { file, reading, kind, rest, by } = state;
  const mayBeLarge = key => fields().find(field => field.key === key)?.may_be_large;
  return {
    file, reading, rest, by,
    policy: { kind, ...mapValues(costs(), (text, key) => plain(text, mayBeLarge(key))) },
    criteria: mapValues(state.criteria, text => plain(text, true)),
    previous: mapValues(state.previous, each => each.file),
  };
}
