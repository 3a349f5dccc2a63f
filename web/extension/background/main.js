// The ways in: the shortcut and the popup. There is none for a page or another extension.

import { acceptDocument } from "./documents.js";
import { servePopup } from "./popup-session.js";
import { onPermission, runShortcut } from "./shortcut.js";

chrome.commands.onCommand.addListener((_, tab) => tab && runShortcut(tab));
chrome.permissions.onAdded.addListener(onPermission);

chrome.runtime.onConnect.addListener((port) => {
  // A content script can open a port too, and give it any name, but the browser names the origin.
  if (port.sender?.origin === location.origin) servePopup(port, Number(port.name));
  else acceptDocument(port);
});
