// A proxy on loopback in front of a daemon, which can lose a request or its reply.

import { once } from "node:events";
import fs from "node:fs";
import https from "node:https";
import { buffer } from "node:stream/consumers";

export class FaultyNetwork {
  url = "";
  /** The paths of the POST requests so far. */
  posts = [];
  #server;
  #fault;

  /** It has the daemon's own certificate. */
  static async before(daemon) {
    const network = new FaultyNetwork();
    const [cert, key, ca] = ["certificate.pem", "key.pem", "ca.pem"].map((name) =>
      fs.readFileSync(daemon.path(name)),
    );
    const forward = (request, body) => {
      const { method, headers, url } = request;
      return once(https.request(daemon.url + url, { method, headers, ca }).end(body), "response");
    };
    network.#server = https.createServer({ cert, key }, (request, response) =>
      network.#relay(request, response, forward).catch(() => response.destroy()),
    );
    await once(network.#server.listen(0, "127.0.0.1"), "listening");
    network.url = `https://localhost:${network.#server.address().port}`;
    return network;
  }

  /**
   * Cuts the next POST to `path`, before or after the daemon has acted on it. `meanwhile` runs
   * while the sender still waits. With `lasting`, every later request is lost too, until `mend`.
   */
  cut(path, { lands, lasting = false, meanwhile = () => {} }) {
    this.#fault = { path, lands, lasting, meanwhile, hasStruck: false };
  }

  /** Answers every POST with this refusal, until `mend`. */
  refuseWith(problem) {
    this.#fault = { problem };
  }

  /** Gives whether the cut had happened. */
  mend() {
    const { hasStruck } = this.#fault ?? {};
    this.#fault = undefined;
    return hasStruck;
  }

  async stop() {
    this.#server.close().closeAllConnections();
    await once(this.#server, "close");
  }

  async #relay(request, response, forward) {
    const [fault, isPost] = [this.#fault, request.method === "POST"];
    const body = await buffer(request);
    if (isPost) this.posts.push(request.url);
    if (isPost && fault?.problem) {
      const headers = { "access-control-allow-origin": request.headers.origin };
      return response.writeHead(fault.problem.status, headers).end(JSON.stringify(fault.problem));
    }
    if (fault?.hasStruck && fault.lasting) return response.destroy();
    if (isPost && fault?.path === request.url && !fault.hasStruck) {
      fault.hasStruck = true;
      if (fault.lands) await buffer((await forward(request, body))[0]);
      await fault.meanwhile();
      // A browser would itself repeat a request that got no byte in reply.
      return response.writeHead(502).end();
    }
    const [reply] = await forward(request, body);
    response.writeHead(reply.statusCode, reply.headers).end(await buffer(reply));
  }
}
