// The pane of one topic's queue.
import { Poll, queuePath } from "./api.js";
import { byId, create, isAtEnd } from "./dom.js";
import { askToEmpty, closeDialog, noteQueueIsEmpty } from "./empty_dialog.js";
import { keepingFocus, setRows } from "./lists.js";
import { counted, say, sentence, textOf } from "./text.js";

const ROWS_AT_A_TIME = 200;
const MAX_SHOWN_CHARACTERS = 10000;
const NO_SUCH_TOPIC = 1;

const ui = {
    queue: byId("queue", HTMLElement),
    queueTitle: byId("queue-title", HTMLElement),
    queueCount: byId("queue-count", HTMLElement),
    empty: byId("empty", HTMLButtonElement),
    moreMessages: byId("more-messages", HTMLButtonElement),
    messages: byId("messages", HTMLElement),
    queueNote: byId("queue-note", HTMLElement),
};

const view = {
    broker: "",
    topic: "",
    /** @type {unknown[] | null} Oldest first; null while they are unknown. */
    messages: null,
    messageRows: ROWS_AT_A_TIME,
};

/** @param {unknown} value */
function dateElement(value) {
    const date = new Date(textOf(value));
    const isToday = date.toDateString() === new Date().toDateString();
    const text = isToday ? date.toLocaleTimeString() : date.toLocaleString();
    const element = create("span", "date", Number.isNaN(date.getTime()) ? "" : text);
    element.title = textOf(value);
    return element;
}

/** @param {unknown} message */
function messageRow(message) {
    /** @type {{emisor?: unknown, mensaje?: unknown, fecha?: unknown}} */
    const { emisor, mensaje = message, fecha } = Object(message);
    const text = textOf(mensaje);
    const shown =
        text.length > MAX_SHOWN_CHARACTERS ? `${text.slice(0, MAX_SHOWN_CHARACTERS)}…` : text;
    const sender = create("bdi", "sender", textOf(emisor));
    return create("li", "", sender, dateElement(fecha), create("bdi", "text", shown));
}

function paintQueue() {
    const list = ui.messages;
    const following = isAtEnd(list);
    const { top } = list.getBoundingClientRect();
    const anchor = [...list.children].find((row) => row.getBoundingClientRect().top >= top);
    const anchorTop = anchor?.getBoundingClientRect().top ?? 0;
    const all = view.messages ?? [];
    const shown = all.slice(-view.messageRows);
    setRows(list, shown.map(textOf), (index) => messageRow(shown[index]));
    ui.moreMessages.hidden = shown.length === all.length;
    ui.empty.disabled = all.length === 0;
    say(ui.queueTitle, view.topic || "Queue");
    const count = `${counted(all.length, "message")} on broker ${view.broker}`;
    say(ui.queueCount, view.messages ? count : "");
    if (view.messages) {
        const isQueued = view.topic !== "heartbeat" && !view.topic.startsWith("message/g_");
        const note = isQueued ? "The queue is empty." : "Groups and heartbeats are never queued.";
        say(ui.queueNote, all.length > 0 ? "" : note);
    }
    if (following) {
        list.scrollTop = list.scrollHeight;
    } else if (anchor?.isConnected) {
        list.scrollTop += anchor.getBoundingClientRect().top - anchorTop;
    }
}

/** @param {import("./api.js").Answer} answer */
function showQueue({ resultados, error }) {
    const oldestShown = textOf(view.messages?.slice(-view.messageRows)[0]);
    view.messages = resultados?.mensajes ?? null;
    if (view.messages?.length === 0) {
        noteQueueIsEmpty(view);
    } else if (view.messages && !isAtEnd(ui.messages)) {
        // New messages must not push out the rows that someone is reading.
        const at = view.messages.findIndex((message) => textOf(message) === oldestShown);
        view.messageRows = Math.max(view.messageRows, at < 0 ? 0 : view.messages.length - at);
    }
    if (error?.codigo === NO_SUCH_TOPIC) {
        say(ui.queueNote, `Broker ${view.broker} does not have this topic.\nIt may have moved.`);
    } else if (error) {
        say(ui.queueNote, `${sentence(error.mensaje)}\nTrying again…`, true);
    }
    keepingFocus(paintQueue);
}

const poll = new Poll(showQueue);

/** On a narrow screen the queue is below the other panes, and so out of sight. */
export function revealQueue() {
    const previous = ui.queue.previousElementSibling?.getBoundingClientRect();
    if (previous && ui.queue.getBoundingClientRect().top >= previous.bottom) {
        ui.queue.focus({ preventScroll: true });
        ui.queue.scrollIntoView();
    }
}

/** @param {{broker: string, topic: string}} choice */
export function chooseQueue({ broker, topic }) {
    closeDialog(); // It names a queue that is no longer the chosen one.
    Object.assign(view, { broker, topic, messages: null, messageRows: ROWS_AT_A_TIME });
    poll.stop();
    if (topic === "") {
        say(ui.queueNote, "Choose a topic to see its queue.");
    } else if (topic === "." || topic === "..") {
        say(ui.queueNote, "A browser cannot put this topic in a URL.", true);
    } else {
        say(ui.queueNote, "Loading…");
        poll.follow(queuePath(view));
    }
    keepingFocus(paintQueue);
    ui.queue.classList.toggle("chosen", topic !== "");
    if (topic !== "") {
        revealQueue();
    }
}

ui.moreMessages.addEventListener("click", () => {
    view.messageRows += ROWS_AT_A_TIME;
    keepingFocus(paintQueue);
});
ui.empty.addEventListener("click", () => {
    const { broker, topic } = view;
    askToEmpty({ broker, topic }, () => {
        if (broker === view.broker && topic === view.topic) {
            poll.follow(queuePath(view));
        }
    });
});
