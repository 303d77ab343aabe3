// Keeping the console current. It follows the scripts of gasservice/pages/static, and draws with them.

const POLL_MS = 1000;
const TIMEOUT_MS = { status: 8000, sections: 60000 };
// The token is kept in the tab's own storage, and not in a cookie, which would go to the host's other ports too.
const TOKEN_KEY = "gasservice.token";

const banner = document.getElementById("banner");
const signOutButton = Object.assign(button("Sign out", signOut), { hidden: true });
let status = null; // the newest that the service gave, with the text that it came as
let lastHeard = null; // when the service last answered, and whether the connection has been lost since
let sections = { edition: null, list: [] };
let isFetchingSections = false;

class UnauthorizedError extends Error {}

async function fetchText(name) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(`console/${name}`, {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(TIMEOUT_MS[name]),
  });
  if (response.status === 401) throw new UnauthorizedError();
  if (!response.ok) throw new Error(`${response.status} ${response.statusText}`);
  return response.text();
}

async function poll() {
  try {
    const text = await fetchText("status");
    const earlier = status;
    const isNew = text !== status?.text;
    status = { ...JSON.parse(text), text };
    if (earlier && earlier.script !== status.script) return location.reload();
    if (isNew || lastHeard.isLost) show();
    lastHeard = { seconds: Date.now() / 1000, isLost: false };
    if (sections.edition !== status.edition && !isFetchingSections) fetchSections();
  } catch (error) {
    if (error instanceof UnauthorizedError) return askForToken();
    showConnectionLost();
  }
  setTimeout(poll, POLL_MS);
}

/** Fetch and show the sections. Polling goes on, so a large plan never delays an alarm, and a failure is retried. */
async function fetchSections() {
  const { edition } = status;
  isFetchingSections = true;
  try {
    sections = { edition, list: JSON.parse(await fetchText("sections")) };
  } catch (error) {
    const notice = {
      type: "Notice",
      tone: "warning",
      headline: "The charts could not be loaded",
      details: error.message,
    };
    sections = { edition: null, list: [{ title: "Charts", blocks: [notice], arrays: [] }] };
  }
  isFetchingSections = false;
  if (status && !lastHeard.isLost) show();
}

function show() {
  banner.replaceChildren();
  document.body.classList.remove("outdated");
  signOutButton.hidden = sessionStorage.getItem(TOKEN_KEY) === null;
  timeline.now = status.now.seconds;
  showPage({ ...status.page, sections: [...status.page.sections, ...sections.list] });
}

function showConnectionLost() {
  if (lastHeard?.isLost) return;
  const since = lastHeard ? `This is how things stood on ${fullTimeText(lastHeard.seconds)}.` : "";
  lastHeard = { ...lastHeard, isLost: true };
  banner.replaceChildren(drawNotice({ tone: "alarm", headline: "Connection lost", details: `${since} Trying again.` }));
  document.body.classList.add("outdated");
  document.title = `Connection lost · ${document.title}`;
}

/** Show the sign-in form. A page that has shown data is reloaded first, so that none is left for the next caller. */
function askForToken() {
  if (status) return location.reload();
  const wasRefused = sessionStorage.getItem(TOKEN_KEY) !== null;
  sessionStorage.removeItem(TOKEN_KEY);
  const field = Object.assign(element("input"), {
    type: "password",
    required: true,
    pattern: String.raw`\s*[!-~]+\s*`,
  });
  const form = element(
    "form.sign-in",
    wasRefused ? drawNotice({ tone: "alarm", headline: "The service does not accept that token", details: "" }) : [],
    element("label", "Access token", field),
    element("button", "Sign in"),
    element("p.remark", "It is the token that you use for the gRPC API. It is kept until this tab is closed."),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem(TOKEN_KEY, field.value.trim());
    location.reload();
  };
  banner.replaceChildren();
  document.body.classList.remove("outdated");
  document.querySelector("main").replaceChildren(element("section", form));
  field.focus();
}

function signOut() {
  sessionStorage.removeItem(TOKEN_KEY);
  location.reload();
}

document.getElementById("choices").append(signOutButton);
poll();
