// Keeping the console current. It follows the scripts of gasservice/pages/static, and draws with them.

const POLL_MS = 1000;
const PATIENCE_MS = { status: 8000, sections: 60000 };
// In the tab's own storage, and not in a cookie, which would go to every other port of the host too.
const TOKEN_KEY = "gasservice.token";

const banner = document.getElementById("banner");
const signOutButton = Object.assign(button("Sign out", signOut), { hidden: true });
let status = null; // the newest that the service gave, with the text that it came as
let lastHeard = null;
let sections = { edition: null, list: [] };
let isFetchingSections = false;

class Refused extends Error {}

async function fetched(name) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(`console/${name}`, {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(PATIENCE_MS[name]),
  });
  if (response.status === 401) throw new Refused();
  if (!response.ok) throw new Error(`${response.status} ${response.statusText}`);
  return response.text();
}

async function poll() {
  try {
    const text = await fetched("status");
    const [earlier, isNew] = [status, text !== status?.text];
    status = { ...JSON.parse(text), text };
    if (earlier && earlier.script !== status.script) return location.reload();
    if (isNew || lastHeard.isLost) show();
    lastHeard = { seconds: Date.now() / 1000, isLost: false };
    if (sections.edition !== status.edition && !isFetchingSections) fetchSections();
  } catch (error) {
    if (error instanceof Refused) return askForToken();
    showLoss();
  }
  setTimeout(poll, POLL_MS);
}

/** The polls go on meanwhile, so that a large plan never holds back an alarm. The next one retries a failure. */
async function fetchSections() {
  const { edition } = status;
  isFetchingSections = true;
  try {
    sections = { edition, list: JSON.parse(await fetched("sections")) };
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

function showLoss() {
  if (lastHeard?.isLost) return;
  const since = lastHeard ? `This is how things stood on ${fullTimeText(lastHeard.seconds)}.` : "";
  lastHeard = { ...lastHeard, isLost: true };
  banner.replaceChildren(drawNotice({ tone: "alarm", headline: "Connection lost", details: `${since} Trying again.` }));
  document.body.classList.add("outdated");
  document.title = `Connection lost · ${document.title}`;
}

/** A page that has shown anything is loaded anew, so that nothing of one caller's is left for the next. */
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
