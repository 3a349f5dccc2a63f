// Starts the app.

import { watchIdleness } from "./browser/idle.js";
import { trackKeyboard } from "./browser/keyboard.js";
import { keepOffline, switchVersion, takeShared } from "./browser/offline.js";
import { idleMinutes } from "./browser/preferences.js";
import { trustOwnWorkers } from "./browser/trusted-types.js";
import { respondToFailure } from "./screens/failures.js";
import { showLockReason, showStart } from "./screens/start.js";
import { broken, framed, starting } from "./screens/unavailable.js";
import { lock, lockBecause, refreshState, session, takeLockReason } from "./session.js";
import { startOver } from "./ui/navigation.js";
import { onFailure } from "./ui/tasks.js";

/** Time enough to fetch a texted code, or to put a kit away. */
const ABSENCE_MINUTES = 15;

if (top === self) start();
else startOver(framed);

async function start() {
  trustOwnWorkers();
  trackKeyboard();
  session.showStart = showStart;
  onFailure(respondToFailure);
  watchIdleness(allowedIdleMinutes, lock);
  // A page that the browser keeps for its Back button must not come back unlocked.
  addEventListener("pageshow", ({ persisted }) => persisted && lock());
  document.addEventListener("visibilitychange", () => {
    document.body.classList.toggle("covered", document.hidden);
  });

  const reason = takeLockReason();
  startOver(starting);
  session.query = await takeShared();
  const loaded = await refreshState().then(
    () => true,
    () => false,
  );
  // Another tab may be unlocked, and a reload would lose what was shared.
  const maySwitch = session.state.status !== "other-tab" && !session.query;
  if (maySwitch && (await switchVersion())) return reason ? lockBecause(reason) : lock();
  keepOffline();
  if (!loaded) return startOver(broken);
  showStart();
  if (reason) showLockReason(reason);
}

function allowedIdleMinutes() {
  return Math.max(idleMinutes(), session.expectsAbsence ? ABSENCE_MINUTES : 0);
}
