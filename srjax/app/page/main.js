// Joins the steps: a change to the reading asks for the account and the status, and any for the advice.

import { described, markStale, question, showAdvice, startAdvice } from "./advice.js";
import { fields, showCosts, startCosts } from "./costs.js";
import { byId, say } from "./dom.js";
import { showPrevious, startFiles } from "./files.js";
import { form } from "./form.js";
import { refreshSoon, startFurther, studyChanged } from "./further.js";
import { showProblem } from "./problems.js";
import { showReading, startReading } from "./reading.js";
import { ask, latestOnly, QUIET_MS } from "./server.js";
import { costs, open, save, state } from "./state.js";
import { askStatus, showCriteria, startStatus } from "./status.js";

let isRead = false;

const advise = latestOnly(async () => {
  const empty = fields().filter(({ key, is_needed }) => is_needed && !costs()[key] && !state.rest.includes(key));
  const lacking = empty.length ? `Enter the costs to see it. Still empty: ${empty.map(({ label }) => label).join("; ")}.` : "";
  say(byId("unfilled"), isRead ? lacking : "Settle how the file is read to see it.");
  byId("further").hidden = byId("plan-downloads").hidden = Boolean(lacking);
  byId("needs-costs").hidden = !lacking;
  const asked = described(), slow = setTimeout(markStale, QUIET_MS);
  const answer = isRead && !lacking ? await ask("advice", form()) : null;
  clearTimeout(slow);
  // While a slider moves, an answer a step behind is worth showing. One to another question is not.
  if (asked.question !== question()) return markStale();
  showAdvice(answer, asked);
  refreshSoon();
});

function costsChanged() {
  save();
  studyChanged();
  advise();
}

const readLatest = latestOnly(async () => {
  markStale();
  const answer = await ask("reading", form());
  isRead = !answer.error;
  showReading(answer);
  showPrevious();
  showCriteria(answer.data);
  showCosts(answer.policies, isRead);
  byId("meeting").hidden = !state.file && !state.rest;
  askStatus();
  costsChanged();
});

function read() {
  save();
  readLatest();
}

const start = await ask("start");
if (start.error) showProblem("question", start);
else {
  // What a tab kept from an earlier run of the app gives way to the study that this run was given.
  if (start.opened && state.run !== start.run) open(start.opened);
  state.run = start.run;
  startReading(start, read);
  startFiles(start, read);
  startStatus(start, costsChanged);
  startCosts(costsChanged);
  startAdvice(advise);
  startFurther(start);
  read();
}
