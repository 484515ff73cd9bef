// The built-in page, as a person uses it.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { assertOnScreen, launchBrowser, openPage, PHONE } from "./support/browser.js";
import { bytes, clientUrl, connect, received, ROLES } from "./support/client.js";
import { INTEROP_DIRECTORY } from "./support/program.js";
import { startPrefixProxy } from "./support/proxy.js";
import { reservePort } from "./support/ports.js";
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

/** Runs the help's command in a shell, where the program is both built and installed. */
async function runHelpCommand(page, key) {
    const cwd = mkdtempSync(join(INTEROP_DIRECTORY, "tree"));
    mkdirSync(join(cwd, "bin"));
    symlinkSync(PROGRAM, join(cwd, "bin/webpubsub"));
    symlinkSync(PROGRAM, join(cwd, "recado-webpubsub"));
    const env = { ...process.env, PATH: cwd, WEBPUBSUB_ACCESS_KEY: key };
    const command = await page.locator("pre").textContent();
    return execFileSync("/bin/sh", ["-c", command], { cwd, env, encoding: "utf8" });
}

for (const tls of [true, false]) {
    test(`the command on the page gives a working URL, over ${tls ? "TLS" : "TCP"}`, async (t) => {
        const own = await ownServer(t, { tls });
        const [, url] = await own.printed(/the page .* is at (\S+)\n/);
        const user = await openPage(t, browser, url);
        await user.connect(await runHelpCommand(user.page, own.key));
        await user.join("lobby");
        await user.publish("Text", "hola");
        assert.deepEqual(await user.entry("message"), ["ana to lobby · text", "hola"]);
        assert.equal(await user.page.getByRole("status").textContent(), "Connected to chat as ana");
    });
}

test("the page works under a proxy's path prefix", async (t) => {
    const own = await ownServer(t, { tls: false, config: { endpoint: "http://localhost/ps" } });
    const base = await startPrefixProxy(t, own.port);
    const user = await openPage(t, browser, base);
    await user.page.getByLabel("Recado is").selectOption("installed");
    const url = await runHelpCommand(user.page, own.key);
    assert.ok(url.startsWith(`ws${base.slice("http".length)}client/hubs/chat?`), url);
    await user.connect(url);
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
        [url.slice(0, -4), /made with the server’s key/],
        [url.replace("/hubs/hub", "/hubs/hob"), /hub is hob\d+, but the token was made for hub\d/],
        [url.replace("/client/", "/clients/"), /path is \/clients\/.* made for \/client\/hubs/],
    ]) {
        await user.connect(bad);
        assert.match(await user.problem(), explanation);
    }
    await user.connect(url);
    await user.entry("system", "Connected");
    assert.doesNotMatch(await user.page.locator("body").innerText(), /eyJ|Could not connect\. \w/);
});

test("a wrong port or scheme, and a server that is down, are not blamed on the token", async (t) => {
    const own = await ownServer(t, { tls: false });
    const user = await openPage(t, browser, own.endpoint);
    // The server still admits a token that expired two minutes ago.
    const url = await clientUrl(own.hub(), { expirationTimeInMinutes: -2 });
    const port = await reservePort();
    await user.connect(Object.assign(new URL(url), { port }).href);
    assert.match(await user.problem(), RegExp(`port is ${port}, but .* made for ${own.port}\\.$`));
    await user.connect(url.replace("ws:", "wss:"));
    assert.match(await user.problem(), /scheme is wss, but the token was made for ws\.$/);
    await own.stop();
    await user.connect(url);
    assert.match(await user.problem(), /does not answer\. Is it running\?$/);
});

test("binary data is checked, and arrives as bytes", async (t) => {
    const { hub, user } = await openConnected(t);
    const eva = await connect(t, hub, { groups: ["lobby"] });
    await user.publish("Binary (base64)", "not base64!");
    assert.match(await user.problem(), /^Not base64/);
    await user.publish("Binary (base64)", "");
    await user.entry("ack", "Publish");
    await user.publish("Binary (base64)", "AP8 K/w");
    assert.deepEqual(await user.entry("message", "AP8"), [
        "ana to lobby · binary, as base64",
        "AP8K/w==",
    ]);
    assert.deepEqual((await received(hub, eva))[0].at(-1), bytes(0, 255, 10, 255));
});

test("a double click, or a second Enter, does not undo the first", async (t) => {
    const user = await openPage(t, browser, server.endpoint);
    const { page } = user;
    await page.getByLabel("Client URL").fill(await clientUrl(server.hub(), MEMBER));
    await page.locator("#connect").dblclick();
    await user.entry("system", "Connected");
    await page.getByLabel("Client URL").press("Enter");
    await user.publish("Text", "still here");
    await user.entry("message", "still here");
    await page.locator("#connect").dblclick();
    assert.equal(await page.getByRole("status").textContent(), "Not connected");
});

test("after a new connection, the groups that are gone are named", async (t) => {
    const { hub, user, page } = await openConnected(t);
    await user.join("café");
    await user.entry("ack", "Join café");
    await hub.closeAllConnections();
    await user.press("Connect");
    assert.match((await user.entry("system", "No longer in"))[0], /in: café\.$/);
    assert.match(await page.locator("#groups-note").textContent(), /in: café\.$/);
    await user.join("café");
    await page.locator("#groups-note").waitFor({ state: "hidden" });
});

test("a refusal names the missing role, on a phone's screen", async (t) => {
    const { user, page } = await openConnected(t, {}, PHONE);
    for (const [act, role] of [
        [() => user.join("lobby"), "webpubsub.joinLeaveGroup"],
        [() => user.publish("Text", "hola"), "webpubsub.sendToGroup"],
    ]) {
        await act();
        await assertOnScreen(page.getByRole("alert").getByText(role));
    }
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
    assert.equal(
        await page.locator("#dropped").textContent(),
        "Showing the last 500 entries; 1,501 dropped.",
    );
    const { y, height } = await entries.last().boundingBox();
    const log = await page.getByRole("log").boundingBox();
    assert.ok(y + height <= log.y + log.height + 1, "the last entry is in view");
    await user.press("Clear");
    assert.equal(await entries.count(), 0);
    assert.equal(await page.locator("#dropped").textContent(), "");
});

test("a long message is clipped, and does not widen a phone's page", async (t) => {
    const viewport = { width: 320, height: 640 };
    const claims = { userId: "u".repeat(200), groups: ["g".repeat(200)] };
    const { hub, user, page } = await openConnected(t, claims, { viewport, colorScheme: "dark" });
    await hub.sendToAll("x".repeat(5000), { contentType: "text/plain" });
    assert.match((await user.entry("message"))[1], /^x{4000}… \(1000 more\)$/);
    assert.equal(await page.locator("html").evaluate((html) => html.scrollWidth), viewport.width);
});
