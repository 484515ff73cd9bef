// NATS servers that stall, set limits, deny subjects, or have certificates from an intermediate.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { networkInterfaces } from "node:os";
import { Duplex } from "node:stream";
import { test } from "node:test";
import { TLSSocket } from "node:tls";
import { defer } from "./support/cleanup.js";
import { NatsServer } from "./support/nats.js";
import { CERT, fileOf, KEY } from "./support/program.js";
import { Gateway } from "./support/server.js";
import { lineSubscriber, natsClient } from "./support/sockets.js";
import { until } from "./support/wait.js";

const LINKED = /linked to NATS/;

async function started(t, thing, ...args) {
    defer(t, () => thing.stop());
    await thing.start(...args);
    return thing;
}

const gatewayWith = (t, ...args) => started(t, new Gateway(), { args });

/** Starts a server that sends INFO, and passes the socket on. Returns its port. */
async function sendingInfo(t, isTls, proceed) {
    const server = createServer((socket) => {
        socket.on("error", () => {});
        defer(t, () => socket.destroy());
        socket.write(`INFO {"proto":1,"max_payload":1024,"tls_required":${isTls}}\r\n`);
        proceed(socket);
    });
    defer(t, () => void server.close());
    await once(server.listen(0, "127.0.0.1"), "listening");
    return server.address().port;
}

function shakeHands(socket) {
    const [cert, key] = [CERT, KEY].map((path) => readFileSync(path));
    return new TLSSocket(socket, { isServer: true, cert, key }).on("error", () => {}).resume();
}

for (const [place, isTls, proceed] of [
    ["in the TLS handshake", true, () => {}],
    ["at the login", false, () => {}],
    ["at the login, with TLS", true, shakeHands],
]) {
    test(`a server that stalls ${place} is left for the next`, async (t) => {
        const tls = `tls { cert_file: "${CERT}", key_file: "${KEY}", timeout: 30 }`;
        const nats = await started(t, new NatsServer(), isTls ? tls : "");
        await nats.stop();
        const ports = [await sendingInfo(t, isTls, proceed), nats.port];
        const gateway = await gatewayWith(
            t,
            `--nats=${ports.map((port) => `nats://127.0.0.1:${port}`)}`,
            "--nats-timeout=1000",
            ...(isTls ? ["--nats-ca", CERT] : []),
        );
        await gateway.printed(`:${ports[0]}: it does not answer within --nats-timeout`);
        await nats.start(isTls ? tls : "");
        await gateway.printed(LINKED);
    });
}

test("a damaged TLS record at the login ends the attempt", async (t) => {
    const port = await sendingInfo(t, true, (socket) =>
        shakeHands(Duplex.from({ readable: socket, writable: socket })).once("data", () =>
            socket.write("this is no TLS record"),
        ),
    );
    const gateway = await gatewayWith(t, `--nats=tls://127.0.0.1:${port}`, "--nats-ca", CERT);
    await gateway.printed(/cannot link to NATS/);
});

test("beyond max_subscriptions, only the newest topics go without", async (t) => {
    const nats = await started(t, new NatsServer(), "max_subscriptions: 50");
    const gateway = await gatewayWith(t, "--nats", nats.url);
    await gateway.printed(LINKED);
    const topics = Array.from({ length: 61 }, (_, i) => `t${i}`);
    const first = await lineSubscriber(t, gateway, topics[0]);
    const rest = await lineSubscriber(t, gateway, ...topics.slice(1, 60));
    await gateway.printed(/maximum subscriptions exceeded/);
    await gateway.printed(/not subscribed to recado.home.group.t\d+: .* max_subscriptions is 50/);
    const subjects = async () =>
        (await nats.report("connz?subs=1")).connections.flatMap(
            (connection) => connection.subscriptions_list ?? [],
        );
    await until(async () => {
        const held = await subjects();
        return held.length === 50 && held.includes("recado.home.group.t46");
    }, "the oldest fifty");

    const { length } = gateway.output.match(/lost the link/g);
    await lineSubscriber(t, gateway, topics[60]);
    const plain = await natsClient(t, nats);
    for (const topic of ["t60", "t47", "t46", "t0"]) {
        plain.publish(`recado.home.group.${topic}`, "hi");
    }
    assert.equal(await rest.next(), "MSG: t46 hi");
    assert.equal(await first.next(), "MSG: t0 hi");

    first.close();
    await until(async () => (await subjects()).includes("recado.home.group.t47"), "the next");
    assert.equal(gateway.output.match(/lost the link/g).length, length);
});

test("a denied subject is named, and fails alone", async (t) => {
    const permissions = `{ subscribe: { deny: "recado.home.group.secret" } }`;
    const nats = await started(
        t,
        new NatsServer(),
        `authorization { users: [{ user: a, password: b, permissions: ${permissions} }] }
         no_auth_user: a`,
    );
    const gateway = await gatewayWith(t, "--nats", nats.url);
    await gateway.printed(LINKED);
    const subscriber = await lineSubscriber(t, gateway, "secret", "open");
    await gateway.printed(/Permissions Violation for Subscription to "recado.home.group.secret/);
    const plain = await natsClient(t, nats);
    await until(() => {
        plain.publish("recado.home.group.open", "hi");
        return subscriber.items.includes("MSG: open hi");
    });
    assert.doesNotMatch(gateway.output, /lost the link/);
});

function issue(name, issuer, ...extensions) {
    const [cert, key] = [fileOf(""), fileOf("")];
    const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name}`;
    execFileSync(
        "openssl",
        [
            ...request.split(" "),
            ...["-out", cert, "-keyout", key],
            ...(issuer ? ["-CA", issuer.cert, "-CAkey", issuer.key] : []),
            ...extensions.flatMap((extension) => ["-addext", extension]),
        ],
        { stdio: "ignore" },
    );
    return { cert, key };
}

test("--nats-ca takes any certificate of the server's chain, and no other", async (t) => {
    const root = issue("root");
    const intermediate = issue("intermediate", root);
    const leaf = issue("leaf", intermediate, "subjectAltName=IP:127.0.0.1");
    const chain = fileOf([leaf, intermediate].map(({ cert }) => readFileSync(cert)).join(""));
    const tls = `tls { cert_file: "${chain}", key_file: "${leaf.key}", timeout: 30 }`;
    const { url } = await started(t, new NatsServer(), tls);
    for (const ca of [root.cert, intermediate.cert, leaf.cert, chain]) {
        await (await gatewayWith(t, "--nats", url, "--nats-ca", ca)).printed(LINKED);
    }
    const stranger = await gatewayWith(t, "--nats", url, "--nats-ca", issue("other", root).cert);
    await stranger.printed(/cannot link.*issuer certificate/);
});

const hasIpv6 = Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === "::1");

test("TLS checks an IPv6 address in brackets", { skip: !hasIpv6 }, async (t) => {
    for (const [address, outcome] of [
        ["::1", LINKED],
        ["::2", /cannot link.*IP address mismatch/],
    ]) {
        const { cert, key } = issue("six", null, `subjectAltName=IP:${address}`);
        const nats = new NatsServer();
        defer(t, () => nats.stop());
        const tls = ["--tls", "--tlscert", cert, "--tlskey", key];
        nats.run("nats-server", ["-a", "::1", "-p", -1, ...tls], {
            PATH: `${process.env.PATH}:/usr/sbin`,
        });
        const [, port] = await nats.printed(/client connections on \[::1\]:(\d+)/);
        await (
            await gatewayWith(t, `--nats=tls://[::1]:${port}`, "--nats-ca", cert)
        ).printed(outcome);
    }
});
