// What the tests of one file share: the daemon behind a proxy, the app's host, and a browser.

import assert from "node:assert/strict";
import fs from "node:fs";
import path from "node:path";
import { after, afterEach, before } from "node:test";

import { launchChromium } from "../../support/chromium.js";
import { FaultyNetwork } from "../../support/faulty-network.js";
import { serveApp, spkiOf } from "../../support/nginx.js";
import { Computer, Daemon, scratchFolder, TARGET } from "../../support/programs.js";
import { film } from "./camera.js";
import { Phone } from "./phone.js";

export const APP = path.join(TARGET, "web/app");
/** The tests ask far more quickly than a person does. */
const LIMITS = "\n[limits]\naccount_burst = 5000\n";

export class World {
  /** The copy of the app that the host serves, which a test may change. */
  served = scratchFolder();
  profile = scratchFolder();
  film = path.join(scratchFolder(), "camera.y4m");
  /** Script errors and policy violations, in any tab. No test may leave one. */
  faults = [];

  /**
   * Starts before the file's first test, then runs `prepare`, and stops after its last.
   * `configure` may rewrite the daemon's configuration.
   */
  static forThisFile(prepare, configure = (config) => config) {
    const world = new World();
    before(async () => {
      await world.#start(configure);
      await prepare?.();
    });
    afterEach(() => {
      world.network.mend();
      assert.deepEqual(world.faults.splice(0), []);
    });
    after(() => world.#stop());
    return world;
  }

  /** A phone with storage and passkeys of its own, at the app's first screen. */
  phone(options) {
    return Phone.start(this, options);
  }

  /** A computer with a new account. It reaches the daemon through the proxy, as phones do. */
  computer(number) {
    const { daemon, network } = this;
    const [file, codes] = [daemon.path.bind(daemon), daemon.codes.bind(daemon)];
    return Computer.registered({ url: network.url, path: file, codes }, number);
  }

  /** A computer that is set up from a card backup. */
  async computerFrom(backup, passphrase) {
    const computer = new Computer();
    if (passphrase) fs.writeFileSync(computer.path("passphrase"), passphrase);
    await computer.ok(
      ...["restore", "--server", this.network.url, "--ca", this.daemon.path("ca.pem")],
      ...["--card", "file:card", "--backup", backup],
    );
    return computer;
  }

  async #start(configure) {
    assert(fs.existsSync(APP), `${APP} is missing; run scripts/web app`);
    fs.cpSync(APP, this.served, { recursive: true });
    const { origin, spki } = (this.host = await serveApp(this.served));
    this.daemon = await Daemon.start((config) =>
      configure(`app_origins = ["${origin}"]\n${config}${LIMITS}`),
    );
    this.network = await FaultyNetwork.before(this.daemon);
    const trusted = [spki, spkiOf(this.daemon.path("certificate.pem"))];
    film(this.film);
    this.browser = await launchChromium({
      userDataDir: this.profile,
      args: [
        `--ignore-certificate-errors-spki-list=${trusted}`,
        "--use-fake-device-for-media-stream",
        `--use-file-for-fake-video-capture=${this.film}`,
      ],
    });
  }

  async #stop() {
    if (this.browser?.connected) await this.browser.close();
    await this.network?.stop();
    await this.host?.stop();
    await this.daemon?.stop();
  }
}
