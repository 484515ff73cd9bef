// The program under test.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { randomBytes, randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before } from "node:test";
import { WebPubSubServiceClient } from "@azure/web-pubsub";
import { defer } from "./cleanup.js";
import { until } from "./wait.js";

const { RECADO_BIN, INTEROP_DIRECTORY } = process.env;
assert.ok(RECADO_BIN && INTEROP_DIRECTORY, "start these tests with tests/interop/run");

export const PROGRAM = join(RECADO_BIN, "webpubsub");

/** It looks like base64, as Azure's do, and must be used as text. */
export function newKey() {
    return randomBytes(32).toString("base64");
}

export class Server {
    output = "";
    #hubs = 0;
    #child;
    #status;

    /** With a `key` of null, the server makes its own. */
    async start({ args = [], config, key = newKey(), tls = true } = {}) {
        const options = ["-p", "0", "--quiet", ...args];
        if (tls) {
            options.push("--tls-cert", join(INTEROP_DIRECTORY, "cert.pem"));
            options.push("--tls-key", join(INTEROP_DIRECTORY, "key.pem"));
        }
        if (config) {
            const file = join(INTEROP_DIRECTORY, `${randomUUID()}.json`);
            writeFileSync(file, JSON.stringify(config));
            options.push("--config", file);
        }
        const env = { ...process.env, WEBPUBSUB_ACCESS_KEY: key ?? undefined };
        const child = spawn(PROGRAM, options, { env, stdio: ["ignore", "pipe", "pipe"] });
        this.#child = child;
        child.on("error", (error) => (this.output += error.message));
        child.on("close", (code, signal) => (this.#status = code ?? signal));
        for (const stream of [child.stdout, child.stderr]) {
            stream.setEncoding("utf8").on("data", (text) => (this.output += text));
        }
        const kill = () => child.kill("SIGKILL");
        process.on("exit", kill);
        child.on("close", () => process.off("exit", kill));

        this.port = Number((await this.printed(/listening for web on 127\.0\.0\.1:(\d+)\n/))[1]);
        this.key = key;
        this.endpoint = `${tls ? "https" : "http"}://localhost:${this.port}`;
        this.connectionString = `Endpoint=${this.endpoint};AccessKey=${key};Version=1.0;`;
    }

    printed(pattern) {
        return until(() => {
            assert.equal(this.#status, undefined, `the server has ended:\n${this.output}`);
            return this.output.match(pattern);
        }, `the server to print ${pattern}`);
    }

    /** Fails if the server crashed meanwhile, or printed a secret. */
    async stop() {
        this.#child.kill("SIGTERM");
        try {
            await until(() => this.#status !== undefined, "the server to stop");
        } finally {
            this.#child.kill("SIGKILL");
        }
        assert.equal(this.#status, 0, `the server ended with ${this.#status}:\n${this.output}`);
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

/** A server for all the tests of a file. */
export function sharedServer(options) {
    const server = new Server();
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
