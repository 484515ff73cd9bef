// A small client of json.webpubsub.azure.v1. What a peer sends reaches the document only through
// textContent, and the URL, which holds a token, is neither stored nor shown in the log.
import { claimsOf, likelyCause, partsOf } from "./diagnosis.js";
import { byId, create, ignoreSecondClicks } from "./dom.js";
import { showCommand } from "./help.js";
import { clearLog, log } from "./log.js";
import { dataAsWritten, encodeData } from "./payload.js";

const SUBPROTOCOL = "json.webpubsub.azure.v1";

/**
 * @typedef {object} Frame What the server sends; `type` decides which members are there.
 * @property {string} type
 * @property {string} [event]
 * @property {string} [connectionId]
 * @property {string | null} [userId]
 * @property {string} [message]
 * @property {string} [group]
 * @property {string | null} [fromUserId]
 * @property {string} [dataType]
 * @property {unknown} [data]
 * @property {{streamId: string, endOfStream?: boolean}} [stream]
 * @property {number} [ackId]
 * @property {boolean} [success]
 * @property {{name: string, message: string}} [error]
 */

/**
 * @typedef {object} Pending A request that awaits its ack.
 * @property {string} action
 * @property {(text: string) => void} report Shows a refusal beside the form, or clears the last one.
 * @property {() => void} [onSuccess]
 */

/**
 * @typedef {object} Session One attempt to connect, and the connection that it becomes.
 * @property {WebSocket} socket
 * @property {Record<string, unknown>} claims Those of the token, unverified.
 * @property {string} hub
 * @property {boolean} connected
 * @property {string} disconnectReason The message of the server's `disconnected` frame.
 * @property {number} lastAckId
 * @property {Map<number, Pending>} awaitingAck
 */

/** @type {Session | null} */
let session = null;

/** @type {string[]} The last connection was in these groups when it ended. */
let lostGroups = [];

/* The document */

const ui = {
    status: byId("status", HTMLElement),
    connectForm: byId("connect-form", HTMLFormElement),
    url: byId("url", HTMLInputElement),
    urlProblem: byId("url-problem", HTMLElement),
    connect: byId("connect", HTMLButtonElement),
    help: byId("help", HTMLDetailsElement),
    program: byId("program", HTMLSelectElement),
    joinForm: byId("join-form", HTMLFormElement),
    joinFields: byId("join-fields", HTMLFieldSetElement),
    joinGroup: byId("join-group", HTMLInputElement),
    joinProblem: byId("join-problem", HTMLElement),
    groupsNote: byId("groups-note", HTMLElement),
    groups: byId("groups", HTMLElement),
    publishForm: byId("publish-form", HTMLFormElement),
    publishFields: byId("publish-fields", HTMLFieldSetElement),
    publishGroup: byId("publish-group", HTMLInputElement),
    dataType: byId("data-type", HTMLSelectElement),
    data: byId("data", HTMLTextAreaElement),
    dataProblem: byId("data-problem", HTMLElement),
    echo: byId("echo", HTMLInputElement),
    clear: byId("clear", HTMLButtonElement),
};

/**
 * @param {"closed" | "connecting" | "open"} state
 * @param {string} text
 */
function showState(state, text) {
    ui.status.dataset.state = state;
    ui.status.textContent = text;
    ui.url.readOnly = state !== "closed";
    ui.connect.textContent = { closed: "Connect", connecting: "Cancel", open: "Disconnect" }[state];
    ui.connect.type = state === "closed" ? "submit" : "button";
    ui.connect.classList.toggle("primary", state === "closed");
    ui.joinFields.disabled = ui.publishFields.disabled = state !== "open";
}

/**
 * Says what is wrong with a field, or with an empty text that nothing is.
 * @param {HTMLElement} field
 * @param {HTMLElement} note
 * @param {string} text
 */
function showProblem(field, note, text) {
    note.textContent = text;
    field.setAttribute("aria-invalid", String(text !== ""));
    if (text) {
        note.scrollIntoView({ block: "nearest" });
    }
}

/* Requests */

/**
 * Sends a request, and logs its action when the ack comes.
 * @param {Pending} pending
 * @param {Record<string, unknown>} members
 * @param {string} [json] It becomes `data` as it is written, since parsing would round large numbers.
 */
function request(pending, members, json) {
    if (!session?.connected) {
        return;
    }
    const ackId = ++session.lastAckId;
    const text = JSON.stringify({ ...members, ackId });
    pending.report("");
    session.awaitingAck.set(ackId, pending);
    session.socket.send(json === undefined ? text : `${text.slice(0, -1)},"data":${json}}`);
}

/** @param {string} text */
function reportOnGroups(text) {
    showProblem(ui.joinGroup, ui.joinProblem, text);
}

function joinedGroups() {
    return [...ui.groups.children].map((chip) => chip.firstChild?.textContent ?? "");
}

/** Names the groups of the last connection until they are joined again. */
function showLostGroups() {
    const joined = joinedGroups();
    lostGroups = lostGroups.filter((group) => !joined.includes(group));
    ui.groupsNote.textContent =
        lostGroups.length > 0
            ? `Groups end with their connection. No longer in: ${lostGroups.join(", ")}.`
            : "";
}

/** @param {string} group */
function showGroup(group) {
    if (joinedGroups().includes(group)) {
        return;
    }
    const chip = create("li", "", group);
    const leave = create("button", "", "×");
    leave.setAttribute("type", "button");
    leave.setAttribute("aria-label", `Leave ${group}`);
    leave.title = "Leave";
    leave.addEventListener("click", () => {
        const onSuccess = () => {
            if (document.activeElement === leave) {
                ui.joinGroup.focus();
            }
            chip.remove();
        };
        request(
            { action: `Leave ${group}`, report: reportOnGroups, onSuccess },
            { type: "leaveGroup", group },
        );
    });
    chip.append(leave);
    ui.groups.append(chip);
    showLostGroups();
}

function join() {
    const group = ui.joinGroup.value;
    const onSuccess = () => {
        showGroup(group);
        ui.publishGroup.value = group;
    };
    request(
        { action: `Join ${group}`, report: reportOnGroups, onSuccess },
        { type: "joinGroup", group },
    );
}

function publish() {
    const group = ui.publishGroup.value;
    const dataType = ui.dataType.value;
    /** @param {string} text */
    const report = (text) => showProblem(ui.data, ui.dataProblem, text);
    let json;
    try {
        json = encodeData(dataType, ui.data.value);
    } catch (error) {
        report(/** @type {Error} */ (error).message);
        return;
    }
    const members = { type: "sendToGroup", group, dataType, noEcho: !ui.echo.checked };
    request({ action: `Publish to ${group}`, report }, members, json);
    ui.data.select();
}

/* Frames from the server */

/**
 * @param {Frame} frame
 * @param {string} text
 */
function onMessage(frame, text) {
    const sender = frame.fromUserId ? `${frame.fromUserId} to` : "To";
    const parts = [
        frame.group === undefined ? "From the server" : `${sender} ${frame.group}`,
        frame.dataType === "binary" ? "binary, as base64" : frame.dataType,
    ];
    if (frame.stream) {
        parts.push(`${frame.stream.endOfStream ? "end of " : ""}stream ${frame.stream.streamId}`);
    }
    const data = frame.dataType === "json" ? dataAsWritten(text) : String(frame.data ?? "");
    log("message", parts.join(" · "), data);
}

/**
 * @param {Session} current
 * @param {Frame} frame
 */
function onAck(current, { ackId = 0, success, error }) {
    const pending = current.awaitingAck.get(ackId);
    if (!pending) {
        return;
    }
    current.awaitingAck.delete(ackId);
    if (success) {
        log("ack", pending.action);
        pending.onSuccess?.();
    } else {
        const text = `${pending.action} failed. ${error?.name}: ${error?.message}`;
        log("error", text);
        pending.report(text);
    }
}

/**
 * @param {Session} current
 * @param {Frame} frame
 */
function onConnected(current, { userId, connectionId }) {
    const text = `Connected to ${current.hub}${userId ? ` as ${userId}` : ""}`;
    current.connected = true;
    showState("open", text);
    log("system", `${text} · connection ${connectionId}`);
    for (const group of [current.claims["webpubsub.group"] ?? []].flat()) {
        showGroup(String(group));
    }
    showLostGroups();
    if (lostGroups.length > 0) {
        log("system", ui.groupsNote.textContent ?? "");
    }
    ui.help.open = false;
    ui.joinGroup.focus();
}

/**
 * @param {Session} current
 * @param {string} text
 */
function onFrame(current, text) {
    /** @type {Frame} */
    const frame = JSON.parse(text);
    if (frame.type === "message") {
        onMessage(frame, text);
    } else if (frame.type === "ack") {
        onAck(current, frame);
    } else if (frame.event === "connected") {
        onConnected(current, frame);
    } else if (frame.event === "disconnected") {
        current.disconnectReason = frame.message ?? "";
    }
}

/* The connection */

function endSession() {
    lostGroups = session?.connected ? joinedGroups() : lostGroups;
    for (const { action } of session?.awaitingAck.values() ?? []) {
        log("error", `${action} was not acknowledged, and may or may not have happened.`);
    }
    session?.socket.close(1000);
    session = null;
    ui.groups.replaceChildren();
    showLostGroups();
    showProblem(ui.joinGroup, ui.joinProblem, "");
    showProblem(ui.data, ui.dataProblem, "");
    if (document.activeElement?.closest("fieldset")) {
        ui.connect.focus();
    }
    showState("closed", "Not connected");
}

/**
 * @param {Session} current
 * @param {CloseEvent} event
 */
async function onClose(current, { code, reason }) {
    const text = current.connected
        ? `Disconnected, with code ${code}. ${current.disconnectReason || reason || "The connection was lost."}`
        : `Could not connect. ${await likelyCause(new URL(current.socket.url))}`;
    if (session === current) {
        endSession();
        log("error", current.connected ? text : "Could not connect.");
        showProblem(ui.url, ui.urlProblem, text);
    }
}

function connect() {
    const text = ui.url.value.trim();
    if (!/^wss?:\/\//i.test(text)) {
        showProblem(ui.url, ui.urlProblem, "A client URL starts with ws:// or wss://.");
        return;
    }
    let socket;
    try {
        socket = new WebSocket(text, SUBPROTOCOL);
    } catch (error) {
        const insecure = error instanceof DOMException && error.name === "SecurityError";
        const problem = insecure ? "An https page needs a wss:// URL." : "That is not a valid URL.";
        showProblem(ui.url, ui.urlProblem, problem);
        return;
    }
    const url = new URL(socket.url);
    /** @type {Session} */
    const current = {
        socket,
        claims: claimsOf(url),
        hub: partsOf(url).hub ?? url.host,
        connected: false,
        disconnectReason: "",
        lastAckId: 0,
        awaitingAck: new Map(),
    };
    // A socket that was given up may still report, after another has taken its place.
    socket.onmessage = (event) => session === current && onFrame(current, event.data);
    socket.onclose = (event) => session === current && onClose(current, event);
    session = current;
    showProblem(ui.url, ui.urlProblem, "");
    showState("connecting", "Connecting…");
}

function disconnect() {
    endSession();
    log("system", "Disconnected.");
}

/* Wiring */

/**
 * @param {HTMLFormElement} form
 * @param {() => void} action
 */
function onSubmit(form, action) {
    form.addEventListener("submit", (event) => {
        event.preventDefault();
        action();
    });
}

ignoreSecondClicks(document.body);
onSubmit(ui.connectForm, () => session || connect());
ui.connect.addEventListener("click", (event) => {
    if (session) {
        event.preventDefault(); // The button is about to be the form's submit button again.
        disconnect();
    }
});
onSubmit(ui.joinForm, join);
onSubmit(ui.publishForm, publish);
ui.clear.addEventListener("click", clearLog);
ui.program.addEventListener("change", showCommand);
ui.data.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && !event.shiftKey && !event.isComposing) {
        event.preventDefault();
        ui.publishForm.requestSubmit();
    }
});

showCommand();
