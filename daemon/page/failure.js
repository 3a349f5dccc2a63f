/** Something that went wrong, as the name of the words that explain it. */
export class Failure extends Error {
  /**
   * @param {import("./words.js").Word} word
   * @param {import("./words.js").Values} [values] what fills the gaps in those words
   */
  constructor(word, values = {}) {
    super(word);
    this.word = word;
    this.values = values;
  }
}
