// The pane of one broker's topics, with its filter.
import { Poll, topicsPath } from "./api.js";
import { byId } from "./dom.js";
import { addArrowKeys, choiceRow, keepingFocus, markChoice, setRows } from "./lists.js";
import { counted, say, sentence, textOf } from "./text.js";

const ROWS_AT_A_TIME = 200;

const ui = {
    topicCount: byId("topic-count", HTMLElement),
    filter: byId("filter", HTMLInputElement),
    topics: byId("topics", HTMLElement),
    moreTopics: byId("more-topics", HTMLButtonElement),
    topicsNote: byId("topics-note", HTMLElement),
};

const view = {
    broker: "",
    topic: "",
    /** @type {string[] | null} Sorted; null while they are unknown. */
    topics: null,
    topicRows: ROWS_AT_A_TIME,
};

/**
 * The topics that hold the filter in any letter case. Those that it names come first, since Enter
 * opens the first.
 * @param {string[]} topics
 * @param {string} filter
 */
function matches(topics, filter) {
    const folded = filter.toLowerCase();
    /** @type {(topic: string, name: string) => boolean} */
    const isNamed = (topic, name) => topic === name || topic === `message/${name}`;
    /** @param {string} topic */
    const rank = (topic) =>
        [
            topic === filter,
            isNamed(topic, filter),
            isNamed(topic.toLowerCase(), folded),
            topic.includes(filter),
            true,
        ].indexOf(true);
    return topics
        .filter((topic) => topic.toLowerCase().includes(folded))
        .sort((a, b) => rank(a) - rank(b));
}

function paintTopics() {
    const filter = ui.filter.value.trim();
    const all = view.topics ?? [];
    const matching = filter ? matches(all, filter) : all;
    const shown = matching.slice(0, view.topicRows);
    setRows(ui.topics, shown, (index) => choiceRow(view.broker, shown[index], shown[index]));
    markChoice(ui.topics, shown.indexOf(view.topic));
    ui.moreTopics.hidden = shown.length === matching.length;
    const share = filter ? `${matching.length.toLocaleString("en")} of ` : "";
    say(
        ui.topicCount,
        view.topics ? `${share}${counted(all.length, "topic")} on broker ${view.broker}` : "",
    );
    if (view.topics) {
        const note =
            all.length > 0
                ? `No topic matches the filter.\nOnly broker ${view.broker} was searched: try the others.`
                : "This broker has no topics yet.\nThey appear as clients join.";
        say(ui.topicsNote, shown.length > 0 ? "" : note);
    }
}

/** @param {import("./api.js").Answer} answer */
function showTopics({ resultados, error }) {
    view.topics = resultados?.listaTopicos?.map(textOf).sort() ?? null;
    if (error) {
        say(ui.topicsNote, `${sentence(error.mensaje)}\nTrying again…`, true);
    }
    keepingFocus(paintTopics);
}

const poll = new Poll(showTopics);

/** @param {{broker: string, topic: string}} choice */
export function chooseTopics({ broker, topic }) {
    if (broker !== view.broker) {
        Object.assign(view, { broker, topics: null, topicRows: ROWS_AT_A_TIME });
        ui.filter.placeholder = `Filter broker ${broker}’s topics (press /)`;
        say(ui.topicsNote, "Loading…");
        poll.follow(topicsPath(broker));
    }
    view.topic = topic;
    keepingFocus(paintTopics);
}

/** @param {KeyboardEvent} event */
function leaveFilter(event) {
    const first = ui.topics.querySelector("a");
    if (first && !event.isComposing && ["ArrowDown", "Enter"].includes(event.key)) {
        event.preventDefault();
        first.focus();
        if (event.key === "Enter") {
            first.click();
        }
    }
}

/** @param {KeyboardEvent} event */
function enterFilter(event) {
    if (event.key === "/" && event.target !== ui.filter && !event.ctrlKey && !event.metaKey) {
        event.preventDefault();
        ui.filter.focus();
        ui.filter.select();
    }
}

addEventListener("keydown", enterFilter);
addArrowKeys(ui.topics, ui.filter);
ui.filter.addEventListener("keydown", leaveFilter);
ui.filter.addEventListener("input", () => {
    view.topicRows = ROWS_AT_A_TIME;
    paintTopics();
    ui.topics.scrollTop = 0;
});
ui.moreTopics.addEventListener("click", () => {
    const firstNew = view.topicRows;
    view.topicRows += ROWS_AT_A_TIME;
    paintTopics();
    ui.topics.querySelectorAll("a")[firstNew]?.focus();
});
