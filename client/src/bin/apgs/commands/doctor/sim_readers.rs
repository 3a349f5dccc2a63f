//! Services that read a SIM's messages, and so the secret, when the SIM is in a modem.

use std::fs;

/// Each service's process name, and its warning.
const KNOWN: [(&str, &str); 2] = [
    (
        "ModemManager",
        "ModemManager is running, and can show the secret to every local user if this USIM goes \
         into a modem; keep it out of this computer's modems, or disable ModemManager",
    ),
    (
        "ofonod",
        "oFono is running, and can delete the secret if this USIM goes into a modem; keep it out \
         of this computer's modems, or disable oFono",
    ),
];

/// A warning for each that is running. There are none where `/proc` is missing or hides them.
pub fn warnings() -> Vec<&'static str> {
    let processes = fs::read_dir("/proc").into_iter().flatten().flatten();
    let names: Vec<_> =
        processes.flat_map(|it| fs::read_to_string(it.path().join("comm"))).collect();
    let running = KNOWN.into_iter().filter(|(name, _)| names.iter().any(|it| it.trim() == *name));
    running.map(|(_, warning)| warning).collect()
}
