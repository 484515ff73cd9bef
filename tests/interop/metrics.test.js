// The metrics of each daemon, as Prometheus's own checker reads them.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { NatsServer } from "./support/nats.js";
import { Program, RECADO_BIN } from "./support/program.js";
import { until } from "./support/wait.js";

async function scraperOf(t, name, ...args) {
    const daemon = new Program();
    daemon.run(join(RECADO_BIN, name), [...args, "--bind", "127.0.0.1", "--metrics-port", "0"]);
    t.after(() => daemon.end("SIGTERM"));
    const [, address] = await daemon.printed(/metrics on (\S+)\n/);
    return async () => (await fetch(`http://${address}/metrics`)).text();
}

function check(text) {
    assert.match(text, /^recado_healthy 1$/m);
    execFileSync("promtool", ["check", "metrics"], { input: text });
}

test("promtool accepts the message server's and webpubsub's", async (t) => {
    check(await (await scraperOf(t, "server", "-p", "0", "--store", "memory"))());
    check(await (await scraperOf(t, "webpubsub", "-p", "0"))());
});

test("promtool accepts a gateway's, which follow its link to NATS", async (t) => {
    const nats = new NatsServer();
    await nats.start();
    t.after(() => nats.end("SIGKILL"));
    const scrape = await scraperOf(t, "gateway", "--line-port=0", "--hub=h", "--nats", nats.url);
    await until(async () => /^recado_nats_connected 1$/m.test(await scrape()), "the link");
    await nats.end("SIGKILL");
    await until(async () => /^recado_nats_connected 0$/m.test(await scrape()), "its loss");
    check(await scrape());
});
