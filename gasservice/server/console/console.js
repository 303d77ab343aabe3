// Keeping the console current. It follows the scripts of gasservice/pages/static, and draws with them.

const POLL_MS = 1000;
const TIMEOUT_MS = { status: 8000, sections: 60000 };
// The token is kept in the tab's own storage, and not in a cookie, which would go to the host's other ports too.
const TOKEN_KEY = "gasservice.token";

const banner = document.getElementById("banner");
const signOutButton = button("Sign out", signOut);
let status = null; // the newest that the service gave, with the text that it came as
let isLost = false;
let sections = { edition: null, list: [] };
let isFetchingSections = false;

/** The service has refused the token, or the lack of one. The message says why, for the sign-in form. */
class RefusedError extends Error {}

/** The service, or a proxy before it, has answered with another error. */
class AnswerError extends Error {}

async function fetchText(name) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(`console/${name}`, {
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(TIMEOUT_MS[name]),
  });
  if (response.status === 401) throw new RefusedError(token ? "The service does not accept that token" : "");
  if (response.status === 403) throw new RefusedError("That token may not open the console");
  if (!response.ok) throw new AnswerError(`The answer is ${response.status} ${response.statusText}`.trim());
  return response.text();
}

async function poll() {
  try {
    const text = await fetchText("status");
    const earlier = status;
    status = { ...JSON.parse(text), text };
    if (earlier && earlier.script !== status.script) return location.reload();
    if (!status.has_plan && sections.edition !== status.edition) sections = { edition: null, list: [] };
    if (text !== earlier?.text || isLost) show();
    if (sections.edition !== status.edition && !isFetchingSections) fetchSections();
  } catch (error) {
    if (error instanceof RefusedError) return askForToken(error.message);
    showConnectionLost(error instanceof AnswerError ? `${error.message}. ` : "");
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
  if (!isLost) show();
}

function show() {
  isLost = false;
  banner.replaceChildren();
  document.body.classList.remove("outdated");
  document.body.classList.toggle("superseded", sections.edition !== status.edition);
  timeline.now = status.now.seconds;
  showPage({ ...status.page, sections: [...status.page.sections, ...sections.list] });
}

function showConnectionLost(cause) {
  if (isLost) return;
  isLost = true;
  const since = status ? `This is how things stood on ${fullTimeText(status.now.seconds)}, by the service's clock. ` : "";
  const details = `${cause}${since}Trying again.`;
  banner.replaceChildren(drawNotice({ tone: "alarm", headline: "Connection lost", details }));
  document.body.classList.add("outdated");
  document.title = `Connection lost · ${document.title}`;
}

/** Show the sign-in form. A page that has shown data is reloaded first, so that none is left for the next caller. */
function askForToken(refusal) {
  if (status) return location.reload();
  sessionStorage.removeItem(TOKEN_KEY);
  signOutButton.hidden = true;
  const details = "Use an operator's, a viewer's or a shipper's.";
  const field = Object.assign(element("input"), {
    type: "password",
    required: true,
    pattern: String.raw`\s*([Bb][Ee][Aa][Rr][Ee][Rr]\s+)?[!-~]+\s*`,
  });
  const form = element(
    "form.sign-in",
    refusal ? drawNotice({ tone: "alarm", headline: refusal, details }) : [],
    element("label", "Access token", field),
    element("button", "Sign in"),
    element("p.remark", "It is the token that you use for the gRPC API. It is kept until this tab is closed."),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    sessionStorage.setItem(TOKEN_KEY, field.value.trim().replace(/^bearer\s+/i, ""));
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

signOutButton.hidden = sessionStorage.getItem(TOKEN_KEY) === null;
document.getElementById("choices").append(signOutButton);
poll();
