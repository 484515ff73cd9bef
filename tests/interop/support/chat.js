// A ZeroMQ chat cluster of the real programs, on free ports.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { defer } from "./cleanup.js";
import { reservePort } from "./ports.js";
import { until } from "./wait.js";

const { RECADO_BIN, INTEROP_DIRECTORY } = process.env;
const BROKERS = ["1", "2"];
const host = "127.0.0.1";

class Program {
    output = "";

    constructor(name, args) {
        this.name = name;
        this.child = spawn(join(RECADO_BIN, name), args);
        this.child.on("error", (error) => (this.output += error.message));
        for (const stream of [this.child.stdout, this.child.stderr]) {
            stream.setEncoding("utf8").on("data", (text) => (this.output += text));
        }
        const kill = () => this.child.kill("SIGKILL");
        process.on("exit", kill);
        this.child.on("close", (code, signal) => {
            process.off("exit", kill);
            this.status = code ?? signal;
        });
    }

    async ended() {
        try {
            await until(() => this.status !== undefined, `${this.name} to end`);
        } finally {
            this.child.kill("SIGKILL");
        }
        assert.equal(this.status, 0, `${this.name} ended with ${this.status}:\n${this.output}`);
    }

    stop() {
        this.child.kill("SIGCONT");
        this.child.kill("SIGTERM");
        return this.ended();
    }
}

/** A coordinator, a clock, brokers 1 and 2 and the admin server, for one test. */
export async function startCluster(t, adminArgs = []) {
    const ports = await Promise.all(Array.from({ length: 3 + 3 * BROKERS.length }, reservePort));
    const place = () => ({ host, port: ports.pop() });
    const config = {
        coordinator: place(),
        clock: place(),
        admin: place(),
        queue: { max_messages: 1000 },
        brokers: BROKERS.map((id) => ({
            id,
            host,
            publish_port: ports.pop(),
            subscribe_port: ports.pop(),
            control_port: ports.pop(),
        })),
    };
    const file = join(INTEROP_DIRECTORY, `${randomUUID()}.json`);
    writeFileSync(file, JSON.stringify(config));

    async function start(name, ...args) {
        const daemon = new Program(name, ["--config", file, "--quiet", ...args]);
        defer(t, () => daemon.stop());
        await until(() => {
            assert.equal(daemon.status, undefined, `${name} has ended:\n${daemon.output}`);
            return daemon.output.includes("listening for");
        }, `${name} to listen`);
        return daemon;
    }

    const results = async (path) =>
        (await (await fetch(`http://${host}:${config.admin.port}${path}`)).json()).resultados;

    await start("zmq_clock");
    const brokers = {};
    for (const id of BROKERS) {
        brokers[id] = await start("zmq_broker", id);
    }
    await start("zmq_coordinator");
    return {
        url: `http://localhost:${config.admin.port}/`,
        admin: await start("zmq_admin", ...adminArgs),
        brokers,
        start,

        /** Joins as that user, types the lines, and leaves. */
        async type(user, ...lines) {
            const client = new Program("zmq_client", ["--config", file, user]);
            client.child.stdin.end(lines.map((line) => `${line}\n`).join(""));
            await client.ended();
        },

        /** Waits until the topic's queue is that long, and gives its broker's id. */
        holder: (topic, length) =>
            until(async () => {
                for (const id of BROKERS) {
                    const path = `/broker/${id}/topics/${encodeURIComponent(topic)}`;
                    if ((await results(path))?.mensajes.length === length) {
                        return id;
                    }
                }
            }, `${length} messages in ${topic}`),
    };
}
