// Brokers, topics and queues, from the routes of recado-zmq_admin(8). What a peer wrote reaches the
// document only as text nodes. The choice of broker and topic lives in the URL's fragment.

const REFRESH_MS = 2000;
const ROWS_AT_A_TIME = 200;
const MAX_SHOWN_CHARACTERS = 10000;
const NO_SUCH_TOPIC = 1;

/**
 * @typedef {object} Broker The last three members are there once it has been asked.
 * @property {string} id
 * @property {string} host
 * @property {number} control_port
 * @property {boolean} [answers]
 * @property {number} [topics]
 * @property {string} [problem]
 */

/**
 * @typedef {object} Answer It has either `resultados` or `error`.
 * @property {{brokers?: Broker[], listaTopicos?: unknown[], mensajes?: unknown[]}} [resultados]
 * @property {{codigo?: number, mensaje: string}} [error] With no code, the server is away.
 */

const view = {
    broker: "",
    topic: "",
    /** @type {Broker[]} */
    brokers: [],
    /** @type {string[] | null} Sorted; null while they are unknown. */
    topics: null,
    /** @type {unknown[] | null} Oldest first; null while they are unknown. */
    messages: null,
    topicRows: ROWS_AT_A_TIME,
    messageRows: ROWS_AT_A_TIME,
};

/* The document */

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 */
function byId(id, type) {
    const element = document.getElementById(id);
    if (!(element instanceof type)) {
        throw new Error(`#${id} is not a ${type.name}`);
    }
    return element;
}

const ui = {
    status: byId("status", HTMLElement),
    brokers: byId("brokers", HTMLElement),
    topicCount: byId("topic-count", HTMLElement),
    filter: byId("filter", HTMLInputElement),
    topics: byId("topics", HTMLElement),
    moreTopics: byId("more-topics", HTMLButtonElement),
    topicsNote: byId("topics-note", HTMLElement),
    queue: byId("queue", HTMLElement),
    queueTitle: byId("queue-title", HTMLElement),
    queueCount: byId("queue-count", HTMLElement),
    empty: byId("empty", HTMLButtonElement),
    moreMessages: byId("more-messages", HTMLButtonElement),
    messages: byId("messages", HTMLElement),
    queueNote: byId("queue-note", HTMLElement),
    confirm: byId("confirm", HTMLDialogElement),
    confirmTopic: byId("confirm-topic", HTMLElement),
    confirmBroker: byId("confirm-broker", HTMLElement),
    confirmProblem: byId("confirm-problem", HTMLElement),
    cancel: byId("cancel", HTMLButtonElement),
    proceed: byId("proceed", HTMLButtonElement),
};

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(string | Node)} children
 */
function create(tag, className, ...children) {
    const element = Object.assign(document.createElement(tag), { className });
    element.append(...children);
    return element;
}

/**
 * Leaves an unchanged text alone, or a screen reader would say it again at each refresh.
 * @param {Element} element
 * @param {string} text
 * @param {boolean} [failed]
 */
function say(element, text, failed = false) {
    if (element.textContent !== text) {
        element.textContent = text;
    }
    element.classList.toggle("failed", failed);
}

/** @type {WeakMap<Element, string>} */
const rowKeys = new WeakMap();

/**
 * Gives a list one row for each key. Rows that stay are not touched, so the focus, selected text
 * and the scroll position outlast a refresh.
 * @param {HTMLElement} list
 * @param {string[]} keys
 * @param {(index: number) => HTMLElement} makeRow
 */
function setRows(list, keys, makeRow) {
    const wanted = new Set(keys);
    [...list.children].filter((row) => !wanted.has(rowKeys.get(row) ?? "")).forEach(remove);
    let next = list.firstElementChild;
    keys.forEach((key, index) => {
        if (next && rowKeys.get(next) === key) {
            next = next.nextElementSibling;
        } else {
            rowKeys.set(list.insertBefore(makeRow(index), next), key);
        }
    });
    [...list.children].slice(keys.length).forEach(remove);
}

/** @param {Element} element */
function remove(element) {
    element.remove();
}

/**
 * @param {string} broker
 * @param {string} topic
 * @param {...(string | Node)} children
 */
function choiceRow(broker, topic, ...children) {
    const link = create("a", "", ...children);
    link.setAttribute("href", `#${new URLSearchParams(topic ? { broker, topic } : { broker })}`);
    return create("li", "", link);
}

/**
 * A list is one stop for Tab, however long it is; the arrows move within it.
 * @param {HTMLElement} list
 * @param {number} chosen An index, or -1.
 */
function markChoice(list, chosen) {
    list.querySelectorAll("a").forEach((link, index) => {
        link.setAttribute("aria-current", String(index === chosen));
        link.tabIndex = index === Math.max(chosen, 0) ? 0 : -1;
    });
}

/**
 * @param {number} count
 * @param {string} noun
 */
function counted(count, noun) {
    return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {string} text */
function sentence(text) {
    return text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith(".") ? "" : ".");
}

/** @param {unknown} value Other brokers may put anything where ours has a string. */
function textOf(value) {
    return typeof value === "string" ? value : (JSON.stringify(value) ?? "");
}

/* The server */

/**
 * @param {string} path
 * @param {RequestInit} [options]
 * @returns {Promise<Answer>}
 */
async function ask(path, options) {
    try {
        return await (await fetch(path, options)).json();
    } catch {
        return { error: { mensaje: "the admin server cannot be reached" } };
    }
}

function topicsPath() {
    return `broker/${encodeURIComponent(view.broker)}/topics`;
}

function queuePath() {
    return `${topicsPath()}/${encodeURIComponent(view.topic)}`;
}

/** Keeps one pane fresh. Each has its own, so that a slow broker holds up no other. */
class Poll {
    #current = new AbortController();

    /** @param {(answer: Answer) => void} show */
    constructor(show) {
        this.show = show;
    }

    stop() {
        this.#current.abort();
    }

    /** @param {string} path */
    async follow(path) {
        this.stop();
        const { signal } = (this.#current = new AbortController());
        while (!signal.aborted) {
            const answer = await ask(path, { signal });
            if (!signal.aborted) {
                this.show(answer);
            }
            await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
            await new Promise(requestAnimationFrame); // which waits while the tab is hidden
        }
    }
}

/* Brokers */

/** @param {Broker} broker */
function brokerRow({ id, host, control_port: port }) {
    const address = host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
    const name = create("strong", "", `Broker ${id}`);
    return choiceRow(id, "", name, create("span", "aside", address), create("span", "state aside"));
}

function paintBrokers() {
    const { brokers } = view;
    const keys = brokers.map((broker) => `${broker.id} ${broker.host} ${broker.control_port}`);
    setRows(ui.brokers, keys, (index) => brokerRow(brokers[index]));
    const chosen = brokers.findIndex(({ id }) => id === view.broker);
    markChoice(ui.brokers, chosen);
    ui.brokers.querySelectorAll(".state").forEach((element, index) => {
        const { answers, topics = 0, problem = "" } = brokers[index];
        const state = answers === undefined ? "unknown" : answers ? "up" : "down";
        const texts = { unknown: "Asking…", up: counted(topics, "topic"), down: "Not answering" };
        say(element, texts[state], state === "down");
        element.setAttribute("data-state", state);
        element.setAttribute("title", problem);
    });
}

/** @param {Answer} answer */
function showBrokers({ resultados, error }) {
    view.brokers =
        resultados?.brokers ?? view.brokers.map((broker) => ({ ...broker, answers: undefined }));
    const all = view.brokers.length;
    const up = view.brokers.filter(({ answers }) => answers).length;
    ui.status.dataset.state = up === 0 ? "down" : up < all ? "partly" : "up";
    const summary = `${up} of ${counted(all, "broker")} answering`;
    say(ui.status, error ? sentence(error.mensaje) : summary);
    paintBrokers();
    if (!view.broker) {
        readChoice();
    }
}

/* Topics */

function paintTopics() {
    const filter = ui.filter.value.trim().toLowerCase();
    const all = view.topics ?? [];
    const matching = all.filter((topic) => topic.toLowerCase().includes(filter));
    const shown = matching.slice(0, view.topicRows);
    setRows(ui.topics, shown, (index) => choiceRow(view.broker, shown[index], shown[index]));
    markChoice(ui.topics, shown.indexOf(view.topic));
    ui.moreTopics.hidden = shown.length === matching.length;
    const share = filter ? `${matching.length.toLocaleString("en")} of ` : "";
    say(ui.topicCount, view.topics ? share + counted(all.length, "topic") : "");
    if (view.topics) {
        const note =
            all.length > 0
                ? "No topic matches the filter."
                : "This broker has no topics yet.\nThey appear as clients join.";
        say(ui.topicsNote, shown.length > 0 ? "" : note);
    }
}

/** @param {Answer} answer */
function showTopics({ resultados, error }) {
    view.topics = resultados?.listaTopicos?.map(textOf).sort() ?? null;
    if (error) {
        say(ui.topicsNote, `${sentence(error.mensaje)}\nTrying again…`, true);
    }
    paintTopics();
}

/* The queue */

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
    const following = list.scrollHeight - list.scrollTop - list.clientHeight < 40;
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
    }
}

/** @param {Answer} answer */
function showQueue({ resultados, error }) {
    view.messages = resultados?.mensajes ?? null;
    if (error?.codigo === NO_SUCH_TOPIC) {
        say(ui.queueNote, `Broker ${view.broker} does not have this topic.\nIt may have moved.`);
    } else if (error) {
        say(ui.queueNote, `${sentence(error.mensaje)}\nTrying again…`, true);
    }
    paintQueue();
}

function askToEmpty() {
    say(ui.confirmTopic, view.topic);
    say(ui.confirmBroker, view.broker);
    say(ui.confirmProblem, "");
    ui.confirm.showModal();
}

async function emptyQueue() {
    const path = queuePath();
    ui.proceed.disabled = true;
    const { error } = await ask(path, { method: "DELETE" });
    ui.proceed.disabled = false;
    if (path !== queuePath()) {
        return;
    }
    polls.queue.follow(path);
    if (error) {
        say(ui.confirmProblem, sentence(error.mensaje));
        ui.cancel.focus();
    } else {
        ui.confirm.close();
        // The dialog gives the focus back to a button that is about to be disabled.
        [...ui.topics.querySelectorAll("a")].find((link) => link.tabIndex === 0)?.focus();
    }
}

/* The choice */

const polls = {
    brokers: new Poll(showBrokers),
    topics: new Poll(showTopics),
    queue: new Poll(showQueue),
};

/** @param {string} broker */
function chooseBroker(broker) {
    Object.assign(view, { broker, topics: null, topicRows: ROWS_AT_A_TIME });
    say(ui.topicsNote, "Loading…");
    polls.topics.follow(topicsPath());
}

/** @param {string} topic */
function chooseTopic(topic) {
    Object.assign(view, { topic, messages: null, messageRows: ROWS_AT_A_TIME });
    polls.queue.stop();
    if (topic === "") {
        say(ui.queueNote, "Choose a topic to see its queue.");
    } else if (topic === "." || topic === "..") {
        say(ui.queueNote, "A browser cannot put this topic in a URL.", true);
    } else {
        say(ui.queueNote, "Loading…");
        polls.queue.follow(queuePath());
    }
}

function readChoice() {
    const choice = new URLSearchParams(location.hash.slice(1));
    const broker = choice.get("broker") || view.brokers[0]?.id;
    if (!broker) {
        return;
    }
    ui.confirm.close(); // it names a queue that is no longer the chosen one
    if (broker !== view.broker) {
        chooseBroker(broker);
    }
    chooseTopic(choice.get("topic") ?? "");
    paintBrokers();
    paintTopics();
    paintQueue();
}

/* The keyboard */

/**
 * @param {HTMLElement} list
 * @param {KeyboardEvent} event
 */
function moveFocus(list, event) {
    const links = [...list.querySelectorAll("a")];
    const at = links.findIndex((link) => link === event.target);
    const to = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: links.length - 1 }[event.key];
    if (to !== undefined && !event.altKey) {
        event.preventDefault();
        (links[to] ?? (to < 0 && list === ui.topics ? ui.filter : null))?.focus();
    }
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

/* Start */

addEventListener("hashchange", readChoice);
addEventListener("keydown", enterFilter);
for (const list of [ui.brokers, ui.topics]) {
    list.addEventListener("keydown", (event) => moveFocus(list, event));
}
ui.topics.addEventListener("click", (event) => {
    // On a narrow screen the queue is out of sight. A keyboard's user keeps the focus in view.
    if (event.detail > 0 && event.target instanceof HTMLAnchorElement) {
        ui.queue.scrollIntoView({ block: "nearest" });
    }
});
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
ui.moreMessages.addEventListener("click", () => {
    view.messageRows += ROWS_AT_A_TIME;
    paintQueue();
    ui.messages.scrollTop = 0;
});
ui.empty.addEventListener("click", askToEmpty);
ui.cancel.addEventListener("click", () => ui.confirm.close());
ui.proceed.addEventListener("click", emptyQueue);

// The full list waits for the slowest broker, so the names come first.
view.brokers = (await ask("broker?ask=no")).resultados?.brokers ?? [];
readChoice();
polls.brokers.follow("broker");
