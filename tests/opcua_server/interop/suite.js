// Run by ../test_interop.py. The scenarios share one plant, and run in this order.
import "./security.js";
import "./model.js";
import "./subscriptions.js";
import "./alarms.js";
import "./commands.js";
import "./history.js";
import "./limits.js";
