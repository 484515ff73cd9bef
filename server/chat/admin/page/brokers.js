// The pane of brokers, and the status in the header.
import { byId, create } from "./dom.js";
import { addArrowKeys, choiceRow, keepingFocus, markChoice, setRows } from "./lists.js";
import { counted, say, sentence } from "./text.js";

/** @typedef {import("./api.js").Broker} Broker */

const ui = { status: byId("status", HTMLElement), brokers: byId("brokers", HTMLElement) };

const view = {
    chosen: "",
    /** @type {Broker[]} */
    brokers: [],
    isServerAway: false,
};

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
    const chosen = brokers.findIndex(({ id }) => id === view.chosen);
    markChoice(ui.brokers, chosen);
    ui.brokers.querySelectorAll(".state").forEach((element, index) => {
        const { answers, topics = 0, problem = "" } = brokers[index];
        const state = answers === undefined ? "unknown" : answers ? "up" : "down";
        const texts = {
            unknown: view.isServerAway ? "Unknown" : "Asking…",
            up: counted(topics, "topic"),
            down: "Not answering",
        };
        say(element, texts[state], state === "down");
        element.setAttribute("data-state", state);
        element.setAttribute("title", problem);
    });
}

/** @param {import("./api.js").Answer} answer */
export function showBrokers({ resultados, error }) {
    view.isServerAway = Boolean(error);
    view.brokers =
        resultados?.brokers ?? view.brokers.map((broker) => ({ ...broker, answers: undefined }));
    keepingFocus(paintBrokers);
    if (error || view.brokers.some(({ answers }) => answers !== undefined)) {
        const all = view.brokers.length;
        const up = view.brokers.filter(({ answers }) => answers).length;
        ui.status.dataset.state = up === 0 ? "down" : up < all ? "partly" : "up";
        const summary = `${up} of ${counted(all, "broker")} answering`;
        say(ui.status, error ? sentence(error.mensaje) : summary);
    }
}

export function firstBroker() {
    return view.brokers[0]?.id;
}

/** @param {string} broker */
export function chooseBroker(broker) {
    view.chosen = broker;
    paintBrokers();
}

addArrowKeys(ui.brokers);
