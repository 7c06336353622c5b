// How the logging itself is going, and the ledger of every period.

import { get, poll } from "./api.js";
import { byId, element, fill } from "./dom.js";
import { NONE, duration, figure, moment, secondsBetween, whole } from "./words.js";

const BEHIND_S = 30; // beyond two periods
const USUAL_RESTARTS = ["power", "provisioned"];

export function startHealth(getPresent) {
  poll(
    () => get("api/status"),
    (status) => {
      const lines = healthLines(status, BEHIND_S + 2 * getPresent().rig.period_s);
      fill(
        byId("health"),
        lines.flatMap(([name, words, bad]) => [element("dt", name), element("dd", words, bad ? "doubtful" : "")]),
      );
      showLedger(status.ledger);
      return status.health ? 15 : 2;
    },
  );
}

// Each is a name, some words, and whether they are bad news.
function healthLines({ health, undelivered, page_problem }, behindS) {
  if (!health) return [["Gateway", "Starting"]];
  const lines = [["Gateway", `Running for ${duration(secondsBetween(health.started, health.time))}`]];
  for (const source of health.sources) {
    const silentS = source.last_record && secondsBetween(source.last_record, health.time);
    const words = [
      source.last_record ? `Last record ${duration(silentS)} ago` : "No record yet",
      source.backlog_s > behindS && `${duration(source.backlog_s)} still to deliver`,
      ...reported(source.report),
      source.problem,
    ];
    const bad = !source.last_record || silentS > behindS || source.backlog_s > behindS || source.problem;
    lines.push([source.name, words.filter(Boolean).join("; "), bad]);
  }
  lines.push(["MQTT broker", health.broker_problem || "Connected", health.broker_problem]);
  if (health.influxdb_backlog_s != null) {
    const behind = health.influxdb_backlog_s > behindS && `${duration(health.influxdb_backlog_s)} behind`;
    const trouble = [behind, health.influxdb_problem].filter(Boolean).join("; ");
    lines.push(["InfluxDB", trouble || "Up to date", trouble]);
  }
  const days = health.disk_days_left;
  const disk = `${figure(health.disk_free_bytes, 3, 1e-9)} GB free, enough for ${whole(days)} days`;
  lines.push(["Disk", health.journal_problem || disk, health.journal_problem || days < 7]);
  for (const { destination, count, since, problem } of undelivered) {
    lines.push([`Alerts to ${destination}`, `${count} waiting since ${moment(since)} UTC. ${problem}`, problem]);
  }
  if (page_problem) lines.push(["This page", page_problem, true]);
  return lines;
}

// What a node says of itself.
function reported({ signal_dbm, restart, flash_errors }) {
  return [
    typeof signal_dbm === "number" && `Wi-Fi ${signal_dbm}\u00a0dBm`,
    restart && !USUAL_RESTARTS.includes(restart) && `last restart: ${restart}`,
    flash_errors > 0 && `${whole(flash_errors)} flash error${flash_errors > 1 ? "s" : ""}`,
  ];
}

function showLedger(accounts) {
  const reasons = (counts) => {
    const words = Object.entries(counts).map(([reason, count]) => `${whole(count)} ${reason}`);
    return element("td", words.join(", ") || "0", words.length ? "doubtful" : "");
  };
  const headings = ["Source", "Taken", "Stored", "Missing", "Waiting", "Averaged", "Boots", "Between boots", "Refused frames"];
  const rows = accounts.map((account) =>
    element("tr", [
      element("td", account.source),
      ...["taken", "stored"].map((name) => element("td", whole(account[name]))),
      reasons(account.missing),
      ...["waiting", "averaged", "boots"].map((name) => element("td", whole(account[name]))),
      element("td", account.between_boots_s ? duration(account.between_boots_s) : NONE),
      reasons(account.refused),
    ]),
  );
  fill(byId("ledger"), [element("tr", headings.map((words) => element("th", words))), ...rows]);
}
