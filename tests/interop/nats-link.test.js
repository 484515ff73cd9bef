// A gateway's link to NATS: logging in, and what happens when servers and nodes fail.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { defer } from "./support/cleanup.js";
import { connect, PROTOCOLS } from "./support/client.js";
import { NatsCluster, NatsServer } from "./support/nats.js";
import { newOperator } from "./support/nkeys.js";
import { CERT, fileOf, KEY } from "./support/program.js";
import { Gateway, startGateways } from "./support/server.js";
import { linePublisher, lineSubscriber, natsClient } from "./support/sockets.js";
import { until } from "./support/wait.js";

const SECRET = "s3cr@t:/,word";
const LINKED = /linked to NATS/;

async function started(t, thing, ...args) {
    defer(t, () => thing.stop());
    await thing.start(...args);
    return thing;
}

async function pair(t, urls, options) {
    const gateways = [new Gateway(), new Gateway()];
    gateways.forEach((gateway) => defer(t, () => gateway.stop()));
    await startGateways(gateways, urls, options);
    return gateways;
}

/** Runs a gateway until it prints that, and sees that it has printed no secret. */
async function expectOutcome(t, outcome, url, args = [], env = {}) {
    const gateway = await started(t, new Gateway(), { args: ["--nats", url, ...args], env });
    await gateway.printed(outcome);
    await gateway.stop();
    assert.doesNotMatch(gateway.output, /s3cr/);
}

/** Publishes until a message arrives, since a node that is back may not yet be subscribed. */
function flowing(publish, subscriber, topic) {
    return until(async () => {
        await publish(topic, "again");
        return subscriber.items.includes(`MSG: ${topic} again`);
    }, "messages to flow");
}

test("a password, from the URL, a file or the environment", async (t) => {
    const { url } = await started(
        t,
        new NatsServer(),
        `authorization { user: ana, password: "${SECRET}" }`,
    );
    await expectOutcome(t, LINKED, url.replace("//", `//ana:${encodeURIComponent(SECRET)}@`));
    await expectOutcome(t, LINKED, url, ["--nats-login", fileOf(`ana:${SECRET}\r\n`)]);
    await expectOutcome(t, LINKED, url, [], { NATS_USER: "ana", NATS_PASSWORD: SECRET });
    await expectOutcome(
        t,
        /cannot link.*Authorization Violation/,
        url.replace("//", "//ana:s3cr@"),
    );
});

test("a token, which is tried again after refusals", async (t) => {
    const nats = await started(t, new NatsServer(), "authorization { token: other }");
    const gateway = await started(t, new Gateway(), {
        args: ["--nats", nats.url],
        env: { NATS_TOKEN: "s3cret" },
    });
    await nats.printed(/authentication error/, 3);
    await nats.stop();
    await nats.start("authorization { token: s3cret }");
    await gateway.printed(LINKED);
    await expectOutcome(t, LINKED, nats.url.replace("//", "//s3cret@"));
});

test("a creds file", async (t) => {
    const { config, creds } = newOperator();
    const { url } = await started(t, new NatsServer(), config);
    await expectOutcome(t, LINKED, url, ["--nats-creds", fileOf(creds)]);
    await expectOutcome(t, /Authorization Violation/, url, [
        "--nats-creds",
        fileOf(newOperator().creds),
    ]);
});

const RELOADED = /reloaded the files for NATS/;

test("SIGHUP takes a new login for the next link, and keeps it in place of a bad one", async (t) => {
    const nats = await started(t, new NatsServer(), "authorization { token: first }");
    const login = fileOf("first");
    const args = ["--nats", nats.url, "--nats-login", login];
    const gateway = await started(t, new Gateway(), { args });
    await gateway.printed(LINKED);
    writeFileSync(login, "second");
    gateway.signal("SIGHUP");
    await gateway.printed(RELOADED);
    writeFileSync(login, "");
    gateway.signal("SIGHUP");
    await gateway.printed(/kept the old files for NATS: .* must hold USER:PASSWORD/);
    assert.doesNotMatch(gateway.output, /lost the link/);
    await nats.stop();
    await nats.start("authorization { token: second }");
    await gateway.printed(LINKED, 2);
});

test("SIGHUP takes new TLS files, and broken credentials never replace good ones", async (t) => {
    const { config, creds } = newOperator();
    const tls = `tls { cert_file: "${CERT}", key_file: "${KEY}", ca_file: "${CERT}", verify: true, timeout: 30 }`;
    const nats = await started(t, new NatsServer(), `${config}\n${tls}`);
    const [cert, key, credsFile] = [fileOf(""), fileOf(""), fileOf(creds)];
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=other";
    execFileSync("openssl", [...request.split(" "), "-out", cert, "-keyout", key], {
        stdio: "ignore",
    });
    const gateway = await started(t, new Gateway(), {
        args: [
            `--nats=tls://localhost:${nats.port}`,
            `--nats-creds=${credsFile}`,
            `--nats-ca=${cert}`,
            `--nats-cert=${cert}`,
            `--nats-key=${key}`,
        ],
    });
    await gateway.printed(/cannot link/);
    writeFileSync(cert, readFileSync(CERT));
    gateway.signal("SIGHUP");
    await gateway.printed(/kept the old files for NATS: .* and its key/);
    writeFileSync(key, readFileSync(KEY));
    gateway.signal("SIGHUP");
    await gateway.printed(LINKED);

    writeFileSync(credsFile, creds.slice(0, creds.length / 2));
    gateway.signal("SIGHUP");
    await gateway.printed(/kept the old files for NATS: .* JWT and seed/);
    await nats.stop();
    await nats.start(`${config}\n${tls}`);
    await gateway.printed(LINKED, 2);
});

const SAVED_AS = {
    CRLF: (text) => text.replaceAll("\n", "\r\n"),
    "CR and a byte-order mark": (text) => `\ufeff${text.replaceAll("\n", "\r")}`,
    "UTF-16": (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
    "stray blank lines and spaces": (text) => `\n \n\t${text.replaceAll("\n", " \n\n  ")}`,
};

for (const [name, saved] of Object.entries(SAVED_AS)) {
    test(`files with ${name}`, async (t) => {
        const { config, creds } = newOperator();
        const tls = `tls { cert_file: "${CERT}", key_file: "${KEY}", ca_file: "${CERT}", verify: true, timeout: 30 }`;
        const { port } = await started(t, new NatsServer(), `${config}\n${tls}`);
        const [cert, key] = [CERT, KEY].map((path) => fileOf(saved(readFileSync(path, "utf8"))));
        await expectOutcome(t, LINKED, `tls://localhost:${port}`, [
            `--nats-creds=${fileOf(saved(creds))}`,
            `--nats-ca=${cert}`,
            `--nats-cert=${cert}`,
            `--nats-key=${key}`,
        ]);
        const { url } = await started(t, new NatsServer(), "authorization { token: s3cret }");
        await expectOutcome(t, LINKED, url, ["--nats-login", fileOf(saved("s3cret\n"))]);
    });
}

test("TLS, with both ends checked", async (t) => {
    const serve = async (cert, key) => {
        const tls = `tls { cert_file: "${cert}", key_file: "${key}", ca_file: "${CERT}", verify: true, timeout: 30 }`;
        return `tls://localhost:${(await started(t, new NatsServer(), tls)).port}`;
    };
    const [otherCert, otherKey] = [fileOf(""), fileOf("")];
    const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=other";
    execFileSync("openssl", [...request.split(" "), "-out", otherCert, "-keyout", otherKey], {
        stdio: "ignore",
    });
    const own = ["--nats-cert", CERT, "--nats-key", KEY];

    const url = await serve(CERT, KEY);
    await expectOutcome(t, LINKED, url, ["--nats-ca", CERT, ...own]);
    await expectOutcome(t, /cannot link/, url, ["--nats-ca", CERT]);
    await expectOutcome(t, /cannot link.*self-signed/, url, ["--nats-ca", otherCert, ...own]);
    await expectOutcome(t, /cannot link.*self-signed/, url, own);
    await expectOutcome(t, /cannot link.*self-signed/, url.replace("tls", "nats"));
    await expectOutcome(t, /cannot link.*hostname mismatch/, await serve(otherCert, otherKey), [
        "--nats-ca",
        otherCert,
        ...own,
    ]);
    const plain = await started(t, new NatsServer());
    await expectOutcome(t, /cannot link.*[Ss]ecure/, plain.url.replace("nats", "tls"));
});

test("a node starts while NATS is away, serves its own, and links when it can", async (t) => {
    const nats = await started(t, new NatsServer());
    const far = await started(t, new Gateway(), { args: ["--nats", nats.url] });
    const farClient = await connect(t, far.hub("home"), { userId: "eva" });
    const farLine = await lineSubscriber(t, far, "t");
    await far.printed(LINKED);
    await nats.stop();

    const near = await started(t, new Gateway(), { args: ["--nats", nats.url] });
    await near.printed(/cannot link to NATS/);
    const hub = near.hub("home");
    const client = await connect(t, hub, { userId: "ana" });
    await hub.group("t").addConnection(client.id);
    await hub.group("t").sendToAll("here");
    assert.equal((await client.messages.next()).data, "here");
    assert.equal(await hub.userExists("ana"), true);
    await assert.rejects(hub.userExists("eva"), { statusCode: 503 });
    await assert.rejects(hub.sendToConnection(farClient.id, "lost"), { statusCode: 503 });
    await assert.rejects(hub.closeUserConnections("eva"), { statusCode: 503 });
    await near.printed(/dropped \d+ messages? for NATS: it is away/);

    await nats.start();
    await flowing(await linePublisher(t, near), farLine, "t");
    assert.equal(farLine.items[0], "MSG: t again");
    assert.equal(await hub.userExists("eva"), true);
});

test("a frozen NATS neither stops local delivery nor fills memory", async (t) => {
    const nats = await started(t, new NatsServer());
    const [near, far] = await pair(t, [nats.url, nats.url], {
        args: ["--nats-queue=1000000", "--nats-timeout=500"],
        env: { ASAN_OPTIONS: "quarantine_size_mb=1" },
    });
    const [nearLine, farLine] = await Promise.all(
        [near, far].map((at) => lineSubscriber(t, at, "t")),
    );
    const publish = await linePublisher(t, near);
    const before = near.measure("VmHWM");
    await nats.freeze();
    const megabyte = Array(100).fill("x".repeat(10_000));
    for (let i = 0; i < 100; i++) {
        await Promise.all([publish("flood", ...megabyte), publish("t", i)]);
        assert.equal(await nearLine.next(), `MSG: t ${i}`);
    }
    assert.ok(near.measure("VmHWM") - before < 50_000, "half of the flood was kept");
    await near.printed(/dropped \d+ messages for NATS: it is more than --nats-queue behind/);
    await near.printed(/lost the link/);
    nats.signal("SIGCONT");
    await flowing(publish, farLine, "t");
});

test("a NATS server that is killed under load repeats and wedges nothing", async (t) => {
    const nats = await started(t, new NatsCluster());
    const [near, far] = await pair(t, [nats.urls.join(), nats.urls.join()]);
    const [nearLine, farLine] = await Promise.all(
        [near, far].map((at) => lineSubscriber(t, at, "t")),
    );
    const publish = await linePublisher(t, near);
    const numberOf = (line) => Number(line?.slice("MSG: t ".length));
    let sent = 0;
    const loadUntil = (condition) =>
        until(async () => {
            await publish("t", ...Array.from({ length: 200 }, () => sent++));
            return condition();
        }, String(condition));

    for (const gateway of [near, far]) {
        const links = () => [...gateway.output.matchAll(/linked to NATS at (\S+)/g)];
        const { length } = links();
        const victim = nats.servers[nats.urls.indexOf(links().at(-1)[1])];
        await Promise.all([loadUntil(() => links().length > length), victim.stop()]);
        const mark = sent;
        await loadUntil(() => numberOf(farLine.items.at(-1)) >= mark);
    }
    const got = farLine.items.map(numberOf);
    assert.ok(got.every((number, i) => i === 0 || number > got[i - 1]));
    assert.ok((await nearLine.take(sent)).every((line, i) => numberOf(line) === i));
});

test("a call fails while a node is silent, and works once that is forgotten", async (t) => {
    const nats = await started(t, new NatsServer());
    const [near, far] = await pair(t, [nats.url, nats.url], { args: ["--nats-timeout=600"] });
    const hub = near.hub("home");
    await connect(t, far.hub("home"), { userId: "eva" }, { protocol: PROTOCOLS[0] });
    await far.freeze();
    defer(t, () => far.signal("SIGCONT"));
    const abandoned = hub.userExists("eva", { abortSignal: AbortSignal.timeout(100) });
    await Promise.all([
        assert.rejects(abandoned),
        assert.rejects(hub.userExists("eva"), { statusCode: 503 }),
    ]);
    await near.printed(/has fallen silent/);
    assert.equal(await hub.userExists("eva"), false);

    far.signal("SIGCONT");
    await near.printed(/joined/, 2);
    assert.equal(await hub.userExists("eva"), true);
    await far.stop();
    await near.printed(/node \w+ left/);
    assert.equal(await hub.userExists("eva"), false);
});

test("a node that has stood still does not take the others for dead", async (t) => {
    const nats = await started(t, new NatsServer());
    const [near, far] = await pair(t, [nats.url, nats.url], { args: ["--nats-timeout=400"] });
    const hub = near.hub("home");
    await connect(t, far.hub("home"), { userId: "eva" });
    await hub.userExists("nobody").catch(() => {}); // It waits until the roster is settled.
    await near.freeze();
    await sleep(1200);
    const answer = hub.userExists("eva").catch(({ statusCode }) => statusCode);
    await sleep(100);
    near.signal("SIGCONT");
    assert.ok([true, 503].includes(await answer), "it denied a user of another node");
});

test("a node that is alone acknowledges a subscription once NATS has it", async (t) => {
    const nats = await started(t, new NatsServer());
    const gateway = await started(t, new Gateway(), { args: ["--nats", nats.url] });
    await gateway.printed(LINKED);
    await gateway.hub("home").userExists("nobody"); // It waits until the roster is settled.
    const plain = await natsClient(t, nats);
    const subscriber = await lineSubscriber(t, gateway);
    defer(t, () => nats.signal("SIGCONT"));

    await nats.freeze();
    const began = performance.now();
    subscriber.send("SUB: slow\n");
    assert.equal(await subscriber.next(), "SUBOK");
    assert.ok(performance.now() - began > 200, "it did not wait for NATS");
    nats.signal("SIGCONT");

    subscriber.send("SUB: fresh\n");
    assert.equal(await subscriber.next(), "SUBOK");
    plain.publish("recado.home.group.fresh", "hi");
    assert.equal(await subscriber.next(), "MSG: fresh hi");
});

test("topics that come and go while NATS is frozen leave nothing behind", async (t) => {
    const nats = await started(t, new NatsServer());
    const gateway = await started(t, new Gateway(), {
        args: ["--nats", nats.url, "--nats-timeout=60000"],
        env: { ASAN_OPTIONS: "quarantine_size_mb=1" },
    });
    await gateway.printed(LINKED);
    const subscriber = await lineSubscriber(t, gateway);
    await nats.freeze();
    defer(t, () => nats.signal("SIGCONT"));
    const before = gateway.measure("VmHWM");
    const lines = Array.from({ length: 15_000 }, (_, i) => `SUB: ${"#".repeat(245)}${i}\n`);
    subscriber.send(lines.join(""));
    await subscriber.take(lines.length);
    assert.ok(gateway.measure("VmHWM") - before < 7_000, "their 12 MB of subjects were kept");
});

test("every subject is under the prefix", async (t) => {
    const nats = await started(t, new NatsServer());
    await started(t, new Gateway(), { args: ["--nats", nats.url, "--nats-prefix=test"] });
    await until(async () => {
        const subjects = (await nats.report("connz?subs=1")).connections[0]?.subscriptions_list;
        return subjects?.length === 3 && subjects.every((subject) => subject.startsWith("test."));
    }, "three subjects under the prefix");
});

test("a sixty-sixth node is ignored, until another leaves", async (t) => {
    const nats = await started(t, new NatsServer());
    const gateway = new Gateway();
    defer(t, () => gateway.stop());
    await gateway.start({ args: ["--nats", nats.url, "--nats-timeout", "60000"] });
    await gateway.printed(LINKED);
    const plain = await natsClient(t, nats, "recado._nodes.*");
    const idOf = (number) => `node${String(number).padStart(4, "0")}`;
    const greet = async (number) => {
        plain.publish("recado._nodes", `hello ${idOf(number)} 0\n`);
        await plain.take(1);
    };
    for (let number = 2; number <= 66; number++) {
        await greet(number);
    }
    await gateway.printed(/ignored node node0066: 64 others are known/);
    plain.publish("recado._nodes", `bye ${idOf(2)} 0\n`);
    await greet(67);
    await greet(68);
    await gateway.printed(/ignored node node0068/);
    assert.deepEqual(gateway.output.match(/(?<=ignored node )\w+/g), [idOf(66), idOf(68)]);
});
