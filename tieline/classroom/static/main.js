import { h, refusal } from "./dom.js";
import { showGame } from "./game.js";
import { showHome } from "./home.js";

const main = document.querySelector("main");
addEventListener("hashchange", () => location.reload());
const show = location.pathname.endsWith("/play") ? showGame : showHome;
show(main).catch((error) => main.replaceChildren(h("h1", {}, "tieline classroom"), refusal(error.message)));
