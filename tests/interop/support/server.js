// The program under test.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { after, before } from "node:test";
import { WebPubSubServiceClient } from "@azure/web-pubsub";
import { defer } from "./cleanup.js";
import { NatsCluster } from "./nats.js";
import { CERT, fileOf, KEY, Program, RECADO_BIN } from "./program.js";

export const PROGRAM = join(RECADO_BIN, "webpubsub");

/** It looks like base64, as Azure's do, and must be used as text. */
export function newKey() {
    return randomBytes(32).toString("base64");
}

export class Server extends Program {
    #hubs = 0;

    /** With a `key` of null, the server makes its own. */
    async start({ args = [], config, key = newKey(), tls = true, env } = {}) {
        const [program, ...options] = [...this.command(), "--quiet", ...args];
        if (tls) {
            options.push("--tls-cert", CERT, "--tls-key", KEY);
        }
        if (config) {
            options.push("--config", fileOf(JSON.stringify(config)));
        }
        this.run(program, options, { ...env, WEBPUBSUB_ACCESS_KEY: key ?? undefined });

        this.port = Number((await this.printed(/listening for web on 127\.0\.0\.1:(\d+)\n/))[1]);
        this.key = key;
        this.endpoint = `${tls ? "https" : "http"}://localhost:${this.port}`;
        this.connectionString = `Endpoint=${this.endpoint};AccessKey=${key};Version=1.0;`;
    }

    command() {
        return [PROGRAM, "-p", "0"];
    }

    /** Fails if the server crashed meanwhile, or printed a secret. */
    async stop() {
        const status = await this.end("SIGTERM");
        assert.equal(status, 0, `the server ended with ${status}:\n${this.output}`);
        assert.ok(!this.key || !this.output.includes(this.key), "the server printed its key");
        assert.doesNotMatch(this.output, /eyJ[\w-]+\.eyJ/, "the server printed a token");
    }

    /** The server SDK for a hub: by default a new one, so that tests do not meet. */
    hub(name = `hub${++this.#hubs}`, options = {}) {
        return new WebPubSubServiceClient(this.connectionString, name, {
            retryOptions: { maxRetries: 0 },
            ...options,
        });
    }
}

/** bin/gateway, whose topics are the groups of the hub "home". */
export class Gateway extends Server {
    command() {
        const ports = ["--line-port=0", "--yamqtt-port=0", "--webpubsub-port=0"];
        return [join(RECADO_BIN, "gateway"), ...ports, "--hub=home"];
    }

    portFor(what) {
        return Number(this.output.match(`listening for ${what} on .*:(\\d+)\n`)[1]);
    }
}

/** Starts each gateway on the NATS URL of its index, all with one key, and lets them meet. */
export async function startGateways(gateways, urls, { args = [], ...options } = {}) {
    const key = newKey();
    await Promise.all(
        gateways.map((gateway, i) =>
            gateway.start({ key, ...options, args: ["--nats", urls[i], ...args] }),
        ),
    );
    await Promise.all(gateways.map((each) => each.printed(/node \w+ joined/, gateways.length - 1)));
}

/** Three gateways, each on its own NATS server. One takes REST calls, and two share the clients. */
class SpreadServer {
    #nats = new NatsCluster();
    #gateways = [new Gateway(), new Gateway(), new Gateway()];
    #clients = 0;

    async start(options) {
        await this.#nats.start("max_payload: 2MB");
        await startGateways(this.#gateways, this.#nats.urls, options);
    }

    async stop() {
        try {
            await Promise.all(this.#gateways.map((gateway) => gateway.stop()));
        } finally {
            await this.#nats.stop();
        }
    }

    hub(...args) {
        const hub = this.#gateways[0].hub(...args);
        const getToken = hub.getClientAccessToken.bind(hub);
        hub.getClientAccessToken = async (claims) => {
            const { port } = this.#gateways[1 + (this.#clients++ % 2)];
            const token = await getToken(claims);
            return { ...token, url: Object.assign(new URL(token.url), { port }).href };
        };
        return hub;
    }
}

/** A server for all the tests of a file; with INTEROP_SPREAD set, several nodes in its place. */
export function sharedServer(options) {
    const server = process.env.INTEROP_SPREAD ? new SpreadServer() : new Server();
    before(() => server.start(options));
    after(() => server.stop());
    return server;
}

/** A server for one test. */
export async function ownServer(t, options) {
    const server = new Server();
    defer(t, () => server.stop());
    await server.start(options);
    return server;
}
