// The alarm list: sort, filter, acknowledge and shelve.

import { withQuery } from "../api.js";
import { h } from "../dom.js";
import { number, phrase, plural } from "../format.js";
import * as shown from "../parts/alarm.js";
import { alarmHeading, sourceFilter } from "../parts/alarm-frame.js";
import { execute, guardedButton } from "../parts/command.js";
import { panel, select, stackedTime, table, tabs } from "../parts/panel.js";
import { go, here } from "../route.js";
import { hasRole, notify, state } from "../state.js";

const STATES = {
  shown: "Current",
  unacknowledged: "Unacknowledged",
  active: "Active",
  shelved: "Shelved",
  out_of_service: "Out of service",
  all: "All",
};

export default function alarmsView({ query }) {
  const { state: filter = "shown", order = "priority", reverse, source, priority, text } = query;
  return {
    title: "Alarms",
    section: "alarms",
    topics: { list: withQuery("alarms", { state: filter, order, reverse, source, min_priority: priority, text }) },
    draw({ list: { alarms, total } }) {
      function sorter(label, key) {
        const arrow = key === order && (reverse ? " ▴" : " ▾");
        return h(
          "a",
          { href: here({ order: key, reverse: key === order && !reverse ? true : null }), title: "Sort" },
          label,
          arrow,
        );
      }
      const columns = [
        [
          sorter("Priority", "priority"),
          (alarm) =>
            h("span.inline", shown.alarmSymbol(alarm), h("span.optional", phrase(shown.PRIORITIES[alarm.priority]))),
        ],
        [sorter("Since", "time"), (alarm) => stackedTime(alarm.since_s)],
        [sorter("Source", "source"), shown.sourceLink],
        [
          "Alarm",
          (alarm) => [
            h("p", { class: !alarm.acknowledged && "strong" }, shown.messageOf(alarm)),
            h("p.quiet", alarm.action),
            shown.remark(alarm),
            h("p.instead", shown.condition(alarm)),
          ],
          "prose",
        ],
        ["State", shown.condition, "optional"],
        ["", actions, "actions"],
      ];
      const priorities = [
        ["", "Any priority"],
        [2, "Medium and above"],
        [3, "High and above"],
        [4, "Urgent"],
      ];
      const tools = [
        tabs(
          "State",
          Object.entries(STATES).map(([key, label]) => [label, here({ state: key }), key === filter]),
        ),
        select(
          {
            "aria-label": "Priority",
            value: priority > 1 ? priority : "",
            onchange: ({ target }) => go({ priority: target.value }),
          },
          priorities,
        ),
        sourceFilter(source),
        h("input", {
          type: "search",
          "aria-label": "Search",
          placeholder: "Search",
          maxlength: 50,
          value: text ?? "",
          onchange: ({ target }) => go({ text: target.value }),
        }),
      ];
      const title =
        total > alarms.length ? `The first ${alarms.length} of ${number(total)} alarms` : plural(total, "alarm");
      return [
        alarmHeading("alarms", acknowledgeAll(alarms.filter((alarm) => !alarm.acknowledged))),
        panel(
          title,
          { tools, kind: "grow" },
          table(columns, alarms, { key: (alarm) => alarm.id, none: "No alarm matches" }),
        ),
      ];
    },
  };
}

function actions(alarm) {
  return h(
    "div",
    alarm.acknowledged ? shown.commentButton(alarm) : shown.acknowledgeButton(alarm),
    shown.shelveButton(alarm),
    (hasRole("engineer") || !alarm.in_service) && shown.serviceButton(alarm),
    shown.trendLink(alarm, alarm.since_s),
  );
}

/** Only those that the operator could see when asking: one that comes later stays unacknowledged. */
function acknowledgeAll(alarms) {
  async function act(values) {
    const refusals = [];
    for (const alarm of alarms)
      await execute("acknowledge", shown.acknowledgement(alarm, values)).catch((error) => refusals.push(error.message));
    if (refusals.length) throw new Error(`${refusals.length} of ${alarms.length} were refused. ${refusals[0]}`);
    notify(`Acknowledged ${plural(alarms.length, "alarm")}.`);
  }
  const question = {
    title: `Acknowledge ${plural(alarms.length, "alarm")}?`,
    body: shown.commentField(),
    confirm: "Acknowledge",
    act,
  };
  return (
    alarms.length > 1 &&
    guardedButton(`Acknowledge these ${alarms.length}`, state.layout.commands.acknowledge, question)
  );
}
