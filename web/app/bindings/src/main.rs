//! Turns the compiler's WebAssembly into `module.js` and `module_bg.wasm`.

use std::env;
use std::error::Error;

use wasm_bindgen_cli_support::Bindgen;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let [input, folder] = &arguments[..] else {
        return Err("usage: apgs-bindings WASM_FILE OUT_DIR".into());
    };
    Ok(Bindgen::new()
        .input_path(input)
        .out_name("module")
        .web(true)?
        .omit_default_module_path(true)
        .remove_name_section(true)
        .remove_producers_section(true)
        .generate(folder)?)
}
