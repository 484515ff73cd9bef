// The built-in page, as a person uses it.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, before, test } from "node:test";
import { launchBrowser, openPage } from "./support/browser.js";
import { bytes, clientUrl, connect, received, ROLES } from "./support/client.js";
import { startPrefixProxy } from "./support/proxy.js";
import { ownServer, PROGRAM, sharedServer } from "./support/server.js";

let browser;
before(async () => (browser = await launchBrowser()));
after(() => browser.close());
const server = sharedServer();

const MEMBER = { userId: "ana", roles: ROLES, groups: ["lobby"] };

async function openConnected(t, claims = MEMBER, options = {}) {
    const hub = server.hub();
    const user = await openPage(t, browser, server.endpoint, options);
    await user.connect(await clientUrl(hub, claims));
    await user.entry("system", "Connected");
    return { hub, user, page: user.page };
}

for (const tls of [true, false]) {
    test(`the command on the page gives a working URL, over ${tls ? "TLS" : "TCP"}`, async (t) => {
        const own = await ownServer(t, { tls });
        const user = await openPage(t, browser, own.endpoint);
        const [, ...args] = (await user.page.locator("pre").textContent()).split(/[\s\\]+/);
        const env = { ...process.env, WEBPUBSUB_ACCESS_KEY: own.key };
        await user.connect(execFileSync(PROGRAM, args, { env, encoding: "utf8" }));
        await user.join("lobby");
        await user.publish("Text", "hola");
        assert.deepEqual(await user.entry("message"), ["ana to lobby · text", "hola"]);
        assert.equal(await user.page.getByRole("status").textContent(), "Connected to chat as ana");
    });
}

test("the page works under a proxy's path prefix", async (t) => {
    const own = await ownServer(t, { tls: false });
    const base = await startPrefixProxy(t, own.port);
    const user = await openPage(t, browser, base);
    const { pathname, search } = new URL(await clientUrl(own.hub(), MEMBER));
    await user.connect(`ws${base.slice("http".length, -1)}${pathname}${search}`);
    await user.entry("system", "Connected");
});

test("a person joins, talks with the SDKs, leaves and disconnects", async (t) => {
    const { hub, user, page } = await openConnected(t, { userId: "ana", roles: ROLES });
    const eva = await connect(t, hub, { userId: "eva", roles: ROLES, groups: ["café"] });
    await user.join("café");
    await user.entry("ack", "Join café");

    await page.getByLabel("Echo to me").uncheck();
    await page.getByLabel("Message").fill("¿qué tal?");
    await page.keyboard.press("Enter");
    await user.entry("ack", "Publish to café");
    assert.deepEqual(await received(hub, eva), [["¿qué tal?"]]);

    await eva.sdk.sendToGroup("café", "bien", "text");
    await hub.sendToAll(bytes(1, 2, 3));
    await user.entry("message", "From the server");
    assert.deepEqual(await page.locator(".message .data").allTextContents(), ["bien", "AQID"]);

    await user.press("Leave café");
    await user.entry("ack", "Leave café");
    assert.equal(await page.getByRole("listitem").count(), 0);
    await user.press("Disconnect");
    assert.equal(await page.getByRole("status").textContent(), "Not connected");
    assert.equal(await page.getByRole("button", { name: "Publish" }).isDisabled(), true);
});

test("JSON is checked, and then sent and shown as it was written", async (t) => {
    const { user } = await openConnected(t);
    await user.publish("JSON", '1,"group":"other"');
    assert.match(await user.problem(), /^Not JSON/);
    await user.publish("JSON", "null");
    assert.match(await user.problem(), /null/);
    const json = '{"data": [12345678901234567890123, 1.10], "s": "\\u0000\\"},"}';
    await user.publish("JSON", json);
    assert.deepEqual(await user.entry("message"), ["ana to lobby · json", json]);
});

test("what a peer sends stays text", async (t) => {
    const markup = "<img src=x><b>bold</b>";
    const { hub, user, page } = await openConnected(t, { userId: markup, groups: [markup] });
    const peer = await connect(t, hub, { userId: markup, roles: ROLES });
    await peer.sdk.sendToGroup(markup, markup, "text");
    assert.deepEqual(await user.entry("message"), [`${markup} to ${markup} · text`, markup]);
    assert.equal(await page.locator("img, b").count(), 0);
});

test("a refused request and a close by the server are explained", async (t) => {
    const { hub, user, page } = await openConnected(t, {});
    await user.join("lobby");
    assert.match((await user.entry("error"))[0], /^Join lobby failed\. Forbidden: ./);
    assert.equal(await page.getByRole("listitem").count(), 0);
    await hub.closeAllConnections({ reason: "closing time" });
    assert.match((await user.entry("error", "Disconnected"))[0], /1000.*closing time/);
});

test("a bad URL is explained, and its token stays out of the log", async (t) => {
    const hub = server.hub();
    const user = await openPage(t, browser, server.endpoint);
    const url = await clientUrl(hub);
    for (const [bad, explanation] of [
        [server.endpoint, /starts with ws/],
        [url.split("?")[0], /no readable access_token/],
        [await clientUrl(hub, { expirationTimeInMinutes: -10 }), /expired/],
        [url.slice(0, -4), /made with its key/],
    ]) {
        await user.connect(bad);
        assert.match(await user.problem(), explanation);
    }
    await user.connect(url);
    await user.entry("system", "Connected");
    assert.doesNotMatch(await user.page.locator("body").innerText(), /eyJ|Could not connect\. \w/);
});

test("the log keeps the latest 500 entries, follows them, and can be cleared", async (t) => {
    const { hub, user, page } = await openConnected(t);
    const { sdk } = await connect(t, hub, { roles: ROLES });
    for (let number = 1; number <= 2000; number++) {
        await sdk.sendToGroup("lobby", `number ${number}`, "text", { fireAndForget: true });
    }
    await user.entry("message", "number 2000");
    const entries = page.locator(".entry");
    assert.equal(await entries.count(), 500);
    const { y, height } = await entries.last().boundingBox();
    const log = await page.getByRole("log").boundingBox();
    assert.ok(y + height <= log.y + log.height + 1, "the last entry is in view");
    await user.press("Clear");
    assert.equal(await entries.count(), 0);
});

test("a long message is clipped, and does not widen a phone's page", async (t) => {
    const viewport = { width: 320, height: 640 };
    const claims = { userId: "u".repeat(200), groups: ["g".repeat(200)] };
    const { hub, user, page } = await openConnected(t, claims, { viewport, colorScheme: "dark" });
    await hub.sendToAll("x".repeat(5000), { contentType: "text/plain" });
    assert.match((await user.entry("message"))[1], /^x{4000}… \(1000 more\)$/);
    assert.equal(await page.locator("html").evaluate((html) => html.scrollWidth), viewport.width);
});
