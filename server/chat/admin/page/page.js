// The admin page: brokers, topics and queues. What a peer wrote reaches the document only as text
// nodes. The choice of broker and topic lives in the URL's fragment, and this file passes it on.
import { ask, Poll } from "./api.js";
import { chooseBroker, firstBroker, showBrokers } from "./brokers.js";
import { byId } from "./dom.js";
import { chooseQueue, revealQueue } from "./queue.js";
import { chooseTopics } from "./topics.js";

let hasChoice = false;

function readChoice() {
    const fragment = new URLSearchParams(location.hash.slice(1));
    const choice = {
        broker: fragment.get("broker") || firstBroker(),
        topic: fragment.get("topic") ?? "",
    };
    if (choice.broker) {
        hasChoice = true;
        chooseBroker(choice.broker);
        chooseTopics(choice);
        chooseQueue(choice);
    }
}

/** @param {import("./api.js").Answer} answer */
function onBrokers(answer) {
    showBrokers(answer);
    if (!hasChoice) {
        readChoice();
    }
}

addEventListener("hashchange", readChoice);
byId("topics", HTMLElement).addEventListener("click", ({ target }) => {
    // Choosing the same topic again changes no fragment.
    if (target instanceof HTMLAnchorElement && target.href === location.href) {
        revealQueue();
    }
});

// The full list waits for the slowest broker, so the names come first.
onBrokers(await ask("broker?ask=no"));
new Poll(onBrokers).follow("broker");
