// Events and notes, the newest first.

import { get, poll } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { showAround } from "./history.js";
import { moment } from "./words.js";

export function startEvents() {
  const notesOnly = byId("notes-only");
  notesOnly.onchange = poll(
    () => get("api/events", { limit: 100, ...(notesOnly.checked && { kind: "note" }) }),
    (events) => {
      fill(byId("events"), events.length ? events.map(item) : element("li", "None yet.", "quiet"));
      return 3;
    },
  );
}

function item(event) {
  const time = element("button", moment(event.time));
  time.title = "Show this time in the history";
  time.onclick = () => showAround(Date.parse(event.time));
  const kind = element("b", event.late ? `${event.kind} (late)` : event.kind);
  return element("li", [time, kind, event.message], event.kind === "note" ? "note" : "");
}
