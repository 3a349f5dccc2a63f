// The part of the generated module.js that worker.js uses. ../shell/src/lib.rs defines it.

export default function load(options: { module_or_path: string }): Promise<unknown>;

export class Shell {
  call(name: string, json: string, pixels: Uint8Array): string;
}
