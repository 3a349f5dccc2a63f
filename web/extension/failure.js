// What went wrong, in a form that crosses a port and that the popup can translate.

/**
 * @typedef {object} FailureData
 * @property {string} kind one of the host's, or `no_host`, `page_changed`, `field_gone`
 * @property {string} [message] the host's own words
 * @property {import("./background/host.js").Name} [entry]
 * @property {import("./background/host.js").Plan} [plan]
 */

export class Failure extends Error {
  /** @param {FailureData} data */
  constructor(data) {
    super(data.message ?? data.kind);
    this.data = data;
  }
}

/**
 * @param {unknown} error
 * @returns {FailureData}
 */
export function dataOf(error) {
  return error instanceof Failure ? error.data : { kind: "other", message: String(error) };
}
