// The command in the help, which makes a client URL for the server that the page came from.
import { OWN_SERVER, partsOf } from "./diagnosis.js";
import { byId } from "./dom.js";

function serverOptions() {
    const { scheme, host, port, prefix } = partsOf(OWN_SERVER);
    if (host !== "localhost" || prefix !== "") {
        return ` \\\n  --endpoint '${OWN_SERVER.href.replaceAll("'", "%27")}'`;
    }
    return (port === "8080" ? "" : ` -p ${port}`) + (scheme === "wss" ? " --tls" : "");
}

export function showCommand() {
    const program = byId("program", HTMLSelectElement).value;
    byId("token-command", HTMLElement).textContent = `${program} token${serverOptions()}`;
}
