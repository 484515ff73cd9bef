// The dialog that asks before a queue is emptied, and then tells how the request went.
import { ask, queuePath } from "./api.js";
import { byId, ignoreSecondClicks } from "./dom.js";
import { say, sentence } from "./text.js";

const ui = {
    confirm: byId("confirm", HTMLDialogElement),
    confirmTopic: byId("confirm-topic", HTMLElement),
    confirmBroker: byId("confirm-broker", HTMLElement),
    confirmProblem: byId("confirm-problem", HTMLElement),
    cancel: byId("cancel", HTMLButtonElement),
    proceed: byId("proceed", HTMLButtonElement),
};

/**
 * @typedef {object} Question
 * @property {{broker: string, topic: string}} queue
 * @property {() => void} refresh It is called when a request has ended.
 * @property {"asking" | "sent" | "in doubt" | "failed"} stage
 */

/** @type {Question | null} */
let shown = null;

/**
 * @param {Question} question
 * @param {Question["stage"]} stage
 * @param {string} note
 */
function show(question, stage, note) {
    shown = Object.assign(question, { stage });
    ui.confirm.dataset.stage = stage;
    say(ui.confirmTopic, question.queue.topic);
    say(ui.confirmBroker, question.queue.broker);
    say(ui.confirmProblem, note);
    say(ui.cancel, stage === "asking" ? "Cancel" : "Close");
    if (!ui.confirm.open) {
        ui.confirm.showModal();
    }
    ui.cancel.focus();
    ui.proceed.disabled = stage === "sent";
}

/**
 * Anything but a success is shown even if the dialog has been closed meanwhile.
 * @param {Question} question
 */
async function emptyQueue(question) {
    show(question, "sent", "Emptying… The request has gone, and cannot be called back.");
    const { error, inDoubt } = await ask(queuePath(question.queue), "DELETE");
    question.refresh();
    if (error && inDoubt) {
        show(
            question,
            "in doubt",
            `${sentence(error.mensaje)} The queue may have been emptied all the same.`,
        );
    } else if (error) {
        show(question, "failed", `The queue was not emptied. ${sentence(error.mensaje)}`);
    } else if (shown === question) {
        closeDialog();
    }
}

/**
 * @param {Question["queue"]} queue
 * @param {Question["refresh"]} refresh
 */
export function askToEmpty(queue, refresh) {
    show({ queue, refresh, stage: "asking" }, "asking", "");
}

export function closeDialog() {
    ui.confirm.close();
}

/**
 * Ends the doubt about a request that had no answer.
 * @param {Question["queue"]} queue
 */
export function noteQueueIsEmpty(queue) {
    if (shown?.stage === "in doubt" && queuePath(shown.queue) === queuePath(queue)) {
        closeDialog();
    }
}

ignoreSecondClicks(ui.confirm);
ui.cancel.addEventListener("click", closeDialog);
ui.proceed.addEventListener("click", () => shown && emptyQueue(shown));
ui.confirm.addEventListener("close", () => {
    // The button that opened the dialog cannot take the focus back once it is disabled.
    if (!ui.confirm.open && !document.activeElement?.closest("main")) {
        byId("queue", HTMLElement).focus({ preventScroll: true });
    }
});
