// Web PubSub and the chat admin under a path prefix, behind nginx as their manuals set it up.
import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { launchBrowser, openPage, openTab } from "./support/browser.js";
import { startCluster } from "./support/chat.js";
import { clientUrl, connect, connectAll, received, ROLES } from "./support/client.js";
import { startNginx } from "./support/nginx.js";
import { reservePort } from "./support/ports.js";
import { ownServer } from "./support/server.js";

let browser;
before(async () => (browser = await launchBrowser()));
after(() => browser.close());

async function proxiedServer(t) {
    const port = await reservePort();
    const endpoint = `https://localhost:${port}/ps`;
    const server = await ownServer(t, {
        tls: false,
        config: { endpoint, checkAudienceHost: true },
    });
    await startNginx(t, "recado-webpubsub.8", port, server.port);
    server.connectionString = `Endpoint=${endpoint};AccessKey=${server.key};Version=1.0;`;
    return { endpoint, hub: server.hub() };
}

test("the SDKs connect, send and page through a group", async (t) => {
    const { hub } = await proxiedServer(t);
    const name = "a//b ñ?%";
    const clients = await connectAll(t, hub, ...Array(3).fill({ groups: [name] }));
    await hub.group(name).sendToAll("hola");
    assert.deepEqual(await received(hub, ...clients), [["hola"], ["hola"], ["hola"]]);

    const listed = [];
    for await (const member of await hub.group(name).listConnections({ maxPageSize: 1 })) {
        listed.push(member.connectionId);
    }
    assert.deepEqual(listed.sort(), clients.map(({ id }) => id).sort());
});

test("the page loads, and its client talks with the SDK's", async (t) => {
    const { endpoint, hub } = await proxiedServer(t);
    const eva = await connect(t, hub, { groups: ["lobby"] });
    const user = await openPage(t, browser, `${endpoint}/`);
    await user.connect(await clientUrl(hub, { userId: "ana", roles: ROLES }));
    await user.join("lobby");
    await user.publish("Text", "hola");
    assert.equal((await eva.messages.next()).data, "hola");
});

test("the admin page loads, shows a queue and empties it", async (t) => {
    const cluster = await startCluster(t);
    const port = await reservePort();
    await startNginx(t, "recado-zmq_admin.8", port, new URL(cluster.url).port);
    await cluster.type("ana", "hola a todos");
    const topic = "message/all";
    const broker = await cluster.holder(topic, 1);

    const page = await openTab(t, browser, /^$/);
    await page.goto(`https://localhost:${port}/chat/#${new URLSearchParams({ broker, topic })}`);
    await page.getByText("hola a todos").waitFor();
    const path = `broker/${broker}/topics/${encodeURIComponent(topic)}`;
    const empty = async (url) => (await fetch(url, { method: "DELETE" })).status;
    assert.equal(await page.evaluate(empty, path), 200);
    assert.equal(await cluster.holder(topic, 0), broker);
});
