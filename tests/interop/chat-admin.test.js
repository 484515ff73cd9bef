// The chat system's admin page, as a person uses it.
import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { assertOnScreen, launchBrowser, openTab, PHONE } from "./support/browser.js";
import { startCluster } from "./support/chat.js";
import { startPrefixProxy } from "./support/proxy.js";
import { until } from "./support/wait.js";

let browser;
before(async () => (browser = await launchBrowser()));
after(() => browser.close());

const REFRESH_MS = 2000;

async function openAdmin(t, cluster, choice = {}, { failures = "504|net::", ...options } = {}) {
    const tolerated = new RegExp(`^Failed to load resource: .*(${failures})`);
    const page = await openTab(t, browser, tolerated, options);
    await page.clock.install();
    await page.goto(`${cluster.url}#${new URLSearchParams(choice)}`);
    return {
        page,
        press: (name) => page.getByRole("button", { name, exact: true }).click(),
        follow: (name) => page.getByRole("link", { name }).click(),
        texts: (selector) => page.locator(selector).allTextContents(),
        sees: (text) => page.getByText(text).waitFor(),

        /** The same, for what only a refresh can bring. The page's clock is hurried along. */
        seesInTime: (text) =>
            until(async () => {
                await page.clock.fastForward(REFRESH_MS);
                return page.getByText(text).isVisible();
            }, `the page to show ${text}`),
    };
}

test("a person finds a queue, watches it grow, and empties it", async (t) => {
    const cluster = await startCluster(t);
    const user = await openAdmin(t, cluster);
    await user.sees("2 of 2 brokers answering");
    await user.sees("This broker has no topics yet.");

    await cluster.type("ana", "/to bob hola", "/to bob ¿qué tal?", "for everyone");
    await user.follow(`Broker ${await cluster.holder("message/bob", 2)}`);
    await user.seesInTime("message/bob");
    await user.follow("message/bob");
    await user.sees("2 messages");
    await cluster.type("eva", "/to bob hola");
    await user.seesInTime("3 messages");
    assert.deepEqual(await user.texts(".sender"), ["ana", "ana", "eva"]);
    assert.deepEqual(await user.texts(".text"), ["hola", "¿qué tal?", "hola"]);

    await user.press("Empty queue…");
    await user.press("Cancel");
    await user.page.reload();
    await user.sees("3 messages");
    await user.press("Empty queue…");
    await user.press("Empty queue");
    await user.sees("The queue is empty.");
    await cluster.holder("message/bob", 0);
    await cluster.holder("message/all", 1);
});

test("the page works under a proxy's path prefix", async (t) => {
    const cluster = await startCluster(t);
    await cluster.type("ana", "/to bob hola");
    const choice = { broker: await cluster.holder("message/bob", 1), topic: "message/bob" };
    const url = await startPrefixProxy(t, new URL(cluster.url).port);
    const user = await openAdmin(t, { url }, choice);
    await user.sees("2 of 2 brokers answering");
    await user.press("Empty queue…");
    await user.press("Empty queue");
    await user.sees("The queue is empty.");
});

test("markup in a topic, a sender and a message stays text, on a narrow screen", async (t) => {
    const cluster = await startCluster(t);
    const [sender, recipient] = ["<b>ana</b>", "<i>ñ/../?#%41&+</i>"];
    const text = `<img src=x onerror="throw 1">&amp;${"w".repeat(300)}`;
    const topic = `message/${recipient}`;
    await cluster.type(sender, `/to ${recipient} ${text}`);
    const broker = await cluster.holder(topic, 1);
    const viewport = { width: 320, height: 640 };
    const user = await openAdmin(t, cluster, { broker }, { viewport, colorScheme: "dark" });
    await user.follow(topic);
    await user.sees("1 message");
    await user.press("Empty queue…");
    assert.deepEqual(await user.texts("#queue-title, .sender, .text, #confirm-topic"), [
        topic,
        sender,
        text,
        topic,
    ]);
    assert.equal(await user.page.locator("b, i, img").count(), 0);
    assert.equal(await user.page.locator("html").evaluate((html) => html.scrollWidth), 320);
    await user.press("Empty queue");
    await cluster.holder(topic, 0);
});

test("the keyboard reaches one topic among thousands, and the oldest of a long queue", async (t) => {
    const cluster = await startCluster(t);
    await cluster.type("ana", ...Array.from({ length: 250 }, (_, n) => `/to zoe number ${n}`));
    const broker = await cluster.holder("message/zoe", 250);
    const user = await openAdmin(t, cluster, { broker });
    const { page } = user;
    const crowd = Array.from({ length: 20000 }, (_, n) => `message/user${n}`);
    await page.route("**/topics", (route) =>
        route.fulfill({
            json: { exito: true, resultados: { listaTopicos: [...crowd, "message/zoe"] } },
        }),
    );
    await user.seesInTime("20,001 topics");
    assert.equal(await page.locator("#topics a").count(), 200);
    await user.press("Show more topics");
    assert.equal(await page.locator("#topics a").count(), 400);

    await page.keyboard.type("/nobody");
    await user.sees(`No topic matches the filter. Only broker ${broker} was searched`);
    await page.keyboard.press("Control+A");
    await page.keyboard.type("USER1999");
    await user.sees(`11 of 20,001 topics on broker ${broker}`);
    for (const key of ["ArrowDown", "End", "ArrowUp", "Enter"]) {
        await page.keyboard.press(key);
    }
    await user.sees("does not have this topic");
    assert.deepEqual(await user.texts(":focus"), ["message/user19998"]);

    await page.keyboard.type("/zoe\n");
    await user.sees("250 messages");
    await page.locator("#messages").evaluate((list) => (list.scrollTop = 0));
    const place = () => page.getByText("number 50", { exact: true }).boundingBox();
    const before = await place();
    await user.press("Show older messages");
    await user.sees("number 0");
    assert.ok(Math.abs((await place()).y - before.y) <= 1, "the reader's place is kept");
    await page.keyboard.press("/");
    for (const key of ["Tab", "Tab", "Enter", "Tab", "Enter"]) {
        await page.keyboard.press(key);
    }
    await user.sees("The queue is empty.");
    await page.locator("#queue:focus").waitFor();
});

test("the page says what is away, and recovers by itself", async (t) => {
    const cluster = await startCluster(t);
    await cluster.type("ana", "/to bob hola");
    const broker = await cluster.holder("message/bob", 1);
    const failures = "503|504|net::"; // 503: the admin server stopped with a request open
    const user = await openAdmin(t, cluster, { broker, topic: "message/bob" }, { failures });
    await user.press("Empty queue…");
    await cluster.brokers[broker].stop();
    await user.press("Empty queue");
    await user.page.getByRole("alert").getByText(`Broker ${broker} cannot be reached.`).waitFor();
    await user.press("Close");
    await user.seesInTime("1 of 2 brokers answering");
    await user.sees("Not answering");

    await cluster.admin.stop();
    await user.seesInTime(/^The admin server cannot be reached.$/);
    await cluster.start("zmq_broker", broker);
    await cluster.start("zmq_admin");
    await user.seesInTime("2 of 2 brokers answering");
});

/** A cluster where bob has one message, and the choice that shows it. */
async function startWithQueue(t, adminArgs) {
    const cluster = await startCluster(t, adminArgs);
    await cluster.type("ana", "/to bob hola");
    const broker = await cluster.holder("message/bob", 1);
    return { cluster, broker, choice: { broker, topic: "message/bob" } };
}

test("on a phone the queue opens in view, and a double tap does not empty it", async (t) => {
    const { cluster, broker, choice } = await startWithQueue(t);
    const bookmarked = await openAdmin(t, cluster, choice, PHONE);
    await bookmarked.sees("2 of 2 brokers answering");
    await assertOnScreen(bookmarked.page.getByText("hola"));

    const { page, ...user } = await openAdmin(t, cluster, { broker }, PHONE);
    await user.follow("message/bob");
    await assertOnScreen(page.getByText("hola"));
    // The dialog's animation is held at its start, so the second tap is early however slow we are.
    const devtools = await page.context().newCDPSession(page);
    await devtools.send("Animation.setPlaybackRate", { playbackRate: 0 });
    await page.getByRole("button", { name: "Empty queue…" }).tap();
    const { x, y, width, height } = await page.locator("#proceed").boundingBox();
    await page.touchscreen.tap(x + width / 2, y + height / 2);
    await devtools.send("Animation.setPlaybackRate", { playbackRate: 1 });
    await user.press("Cancel");
    await cluster.holder("message/bob", 1);
});

test("a request that has gone offers no Cancel, and its time-out is not a failure", async (t) => {
    const { cluster, broker, choice } = await startWithQueue(t);
    const user = await openAdmin(t, cluster, choice);
    await user.press("Empty queue…");
    cluster.brokers[broker].child.kill("SIGSTOP");
    await user.press("Empty queue");
    assert.deepEqual(await user.texts("#cancel"), ["Close"]);
    await user.sees("The queue may have been emptied all the same.");
    cluster.brokers[broker].child.kill("SIGCONT");
    // ZeroMQ may drop a request whose sender has given up, so the test makes sure of its effect.
    const queue = new URL(`broker/${broker}/topics/message%2Fbob`, cluster.url);
    await until(async () => (await fetch(queue, { method: "DELETE" })).ok, "the broker to answer");
    await user.seesInTime("The queue is empty.");
    assert.equal(await user.page.getByRole("dialog").count(), 0);
});

test("an admin server that hangs turns the page red, and the focus stays in its pane", async (t) => {
    const { cluster, choice } = await startWithQueue(t);
    const { page, ...user } = await openAdmin(t, cluster, choice);
    await user.sees("2 of 2 brokers answering");
    await page.getByRole("link", { name: "message/bob" }).focus();
    cluster.admin.child.kill("SIGSTOP");
    await user.seesInTime(/^The admin server gave no answer in 8 seconds.$/);
    assert.equal(await page.locator("[data-state=up]").count(), 0);
    await until(async () => {
        await page.clock.fastForward(REFRESH_MS);
        return page.locator("#topics-pane:focus").isVisible();
    }, "the pane to take the focus");
    cluster.admin.child.kill("SIGCONT");
    await user.seesInTime("2 of 2 brokers answering");
});

test("Enter in the filter opens the exact match", async (t) => {
    const { page, ...user } = await openAdmin(t, await startCluster(t));
    const listaTopicos = ["message/Ana", "message/ana", "message/adriana"];
    await page.route("**/topics", (route) =>
        route.fulfill({ json: { resultados: { listaTopicos } } }),
    );
    await user.seesInTime("3 topics");
    for (const [typed, topic] of [
        ["message/ana", "message/ana"],
        ["Ana", "message/Ana"],
        ["ana", "message/ana"],
    ]) {
        await page.getByRole("searchbox").fill(typed);
        await page.keyboard.press("Enter");
        await page.getByRole("heading", { name: topic, exact: true }).waitFor();
    }
});

test("a broker that hangs keeps nobody from the others", async (t) => {
    const cluster = await startCluster(t, ["--broker-timeout", "600000"]);
    cluster.brokers[1].child.kill("SIGSTOP");
    const user = await openAdmin(t, cluster);
    await user.follow("Broker 2");
    await user.sees("This broker has no topics yet.");
});
