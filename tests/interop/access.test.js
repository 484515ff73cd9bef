// Connection strings, keys and tokens, as the SDKs use them.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHmac } from "node:crypto";
import { test } from "node:test";
import { AzureKeyCredential, WebPubSubServiceClient } from "@azure/web-pubsub";
import { clientUrl, connect, connectTo, received } from "./support/client.js";
import { startProxy } from "./support/proxy.js";
import { newKey, ownServer, PROGRAM, sharedServer } from "./support/server.js";

const secondaryKey = newKey();
const server = sharedServer({ config: { secondaryKey, hubs: { open: { anonymous: true } } } });

function withKey(key, name) {
    return new WebPubSubServiceClient(server.endpoint, new AzureKeyCredential(key), name);
}

/** Passes if a client with a token from `hub` gets a message sent through `hub`. */
async function assertWorks(t, hub) {
    const client = await connect(t, hub);
    await hub.sendToAll("hello");
    assert.deepEqual(await received(hub, client), [["hello"]]);
}

test("the connection string that the server prints works as it is", async (t) => {
    const own = await ownServer(t, { key: null });
    const [, connectionString] = await own.printed(/^(Endpoint=.*)\n/m);
    await assertWorks(t, new WebPubSubServiceClient(connectionString, "chat"));
});

test("plain HTTP works when the application allows it", async (t) => {
    const own = await ownServer(t, { tls: false });
    await assertWorks(t, own.hub("chat", { allowInsecureConnection: true }));
});

test("either key works, as a key credential", async (t) => {
    await assertWorks(t, withKey(server.key, "primary"));
    await assertWorks(t, withKey(secondaryKey, "secondary"));
});

test("another key is refused, on REST and for clients", async (t) => {
    const hub = withKey(newKey(), "chat");
    await assert.rejects(hub.sendToAll("hello"), { statusCode: 401 });
    await assert.rejects(connect(t, hub), /401/);
});

test("a token carries the user and the groups", async (t) => {
    const hub = server.hub();
    const client = await connect(t, hub, { userId: "Begoña", groups: ["a", "b"] });
    assert.equal(client.userId, "Begoña");
    await Promise.all(["a", "c"].map((group) => hub.group(group).sendToAll(group)));
    await hub.group("b").sendToAll("b");
    assert.deepEqual(await received(hub, client), [["a", "b"]]);
    assert.equal((await connect(t, hub)).userId, null);
});

test("an expired token is refused", async (t) => {
    await assert.rejects(connect(t, server.hub(), { expirationTimeInMinutes: -6 }), /401/);
});

test("a token opens its own hub only", async (t) => {
    const url = await clientUrl(server.hub("one"));
    await assert.rejects(connectTo(t, url.replace("/hubs/one", "/hubs/two")), /401/);
});

test("only an anonymous hub admits a client with no token", async (t) => {
    const urlOf = async (name) => (await server.hub(name).getClientAccessToken()).baseUrl;
    assert.equal((await connectTo(t, await urlOf("open"))).userId, null);
    await assert.rejects(connectTo(t, await urlOf("closed")), /401/);
});

test("hub names ignore case, and hubs are isolated", async (t) => {
    const [hub, other] = [server.hub("mixedcase"), server.hub()];
    const client = await connect(t, server.hub("MixedCase"));
    await other.sendToAll("other");
    await other.sendToConnection(client.id, "other");
    await hub.sendToAll("same");
    assert.deepEqual(await received(hub, client), [["same"]]);
});

test("an invalid hub name gets 400", async () => {
    await assert.rejects(server.hub("no-hyphen").sendToAll("hello"), { statusCode: 400 });
});

test("reverseProxyEndpoint signs for one address and sends to another", async (t) => {
    const proxy = await startProxy(t, server.port);
    const reverseProxyEndpoint = `https://127.0.0.1:${proxy.port}`;
    await assertWorks(t, server.hub("proxied", { reverseProxyEndpoint }));
    assert.ok(proxy.accepted > 0);
});

test("the client SDK takes a URL from `webpubsub token`", async (t) => {
    const options = `-p ${server.port} --tls --hub cli --user ana --group lobby`.split(" ");
    const url = execFileSync(PROGRAM, ["token", ...options, "--role", "webpubsub.sendToGroup"], {
        env: { ...process.env, WEBPUBSUB_ACCESS_KEY: server.key },
        encoding: "utf8",
    });
    const { sdk, messages } = await connectTo(t, { getClientAccessUrl: async () => url.trim() });
    await sdk.sendToGroup("lobby", "hello", "text");
    const { fromUserId, data } = await messages.next();
    assert.deepEqual([fromUserId, data], ["ana", "hello"]);
});

// The SDK asks the server for a token only when it has a token credential, meant for Entra ID.
test("getClientAccessToken gets a token from the server", async (t) => {
    const exp = Math.floor(Date.now() / 1000) + 3600;
    const signed = [
        { alg: "HS256" },
        { aud: `${server.endpoint}/api/hubs/made/:generateToken`, exp },
    ]
        .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
        .join(".");
    const token = `${signed}.${createHmac("sha256", server.key).update(signed).digest("base64url")}`;
    const credential = { getToken: async () => ({ token, expiresOnTimestamp: exp * 1000 }) };
    const hub = new WebPubSubServiceClient(server.endpoint, credential, "made");

    const claims = { userId: "ana", roles: ["webpubsub.sendToGroup"], groups: ["a", "b"] };
    const { sdk, messages } = await connect(t, hub, claims);
    await sdk.sendToGroup("b", "hello", "text");
    assert.equal((await messages.next()).fromUserId, "ana");
});
