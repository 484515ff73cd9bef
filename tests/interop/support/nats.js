// NATS servers on free ports of loopback.
import { reservePort } from "./ports.js";
import { fileOf, Program } from "./program.js";
import { until } from "./wait.js";

export class NatsServer extends Program {
    /** When it is started again, it takes the same port for clients. */
    async start(config = "") {
        this.port ??= await reservePort();
        const args = ["-a", "127.0.0.1", "-p", this.port, "-m", -1, "-c", fileOf(`${config}\n`)];
        this.run("nats-server", args, { PATH: `${process.env.PATH}:/usr/sbin` });
        const portOf = async (what) =>
            Number((await this.printed(`${what} on 127.0.0.1:(\\d+)`))[1]);
        await portOf("client connections");
        this.monitorPort = await portOf("http monitor");
        this.url = `nats://127.0.0.1:${this.port}`;
        if (config.includes("cluster")) {
            this.routePort = await portOf("route connections");
        }
    }

    stop() {
        return this.end("SIGKILL");
    }

    /** A page of its monitor, such as "connz". */
    async report(page) {
        return (await fetch(`http://127.0.0.1:${this.monitorPort}/${page}`)).json();
    }
}

export class NatsCluster {
    servers = [new NatsServer(), new NatsServer(), new NatsServer()];
    #started = [];

    async start(config = "") {
        for (const server of this.servers) {
            const routes = this.#started.map(({ routePort }) => `"nats://127.0.0.1:${routePort}"`);
            this.#started.push(server);
            await server.start(
                `${config}\ncluster { name: test, listen: "127.0.0.1:-1", routes: [${routes}] }`,
            );
        }
        for (const server of this.servers) {
            await until(async () => (await server.report("routez")).num_routes === 2, "routes");
        }
        this.urls = this.servers.map(({ url }) => url);
    }

    stop() {
        return Promise.all(this.#started.map((server) => server.stop()));
    }
}
