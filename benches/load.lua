-- Sends prepared requests in turn, and checks each answer against the request that caused it.
--
-- wrk does not tell `response` which request it answers, so run this with one connection per thread:
-- a thread then has one request in flight. Arguments: a folder with a file of requests for each thread,
-- the kind of check, and the seconds of warm-up that are checked but not timed.

local ffi = require("ffi")
ffi.cdef([[
  typedef struct { long seconds, nanoseconds; } moment;
  int clock_gettime(int clock, moment *out);
]])
local CLOCK_MONOTONIC, moment = 1, ffi.new("moment")

local function now()
  ffi.C.clock_gettime(CLOCK_MONOTONIC, moment)
  return tonumber(moment.seconds) + tonumber(moment.nanoseconds) / 1e9
end

local threads, requests, expected, at = {}, {}, {}, 1
local check, warm_at
local checks = {}

function checks.header(headers)
  return headers["remote-user"] == expected[at]
end

function checks.body(_, body)
  return body:find(expected[at], 1, true)
end

-- A refresh request ends with its token and `"}`. The device's next one carries the successor.
function checks.refresh(headers, body)
  local successor = body:match('"refresh_token":"([^"]+)"')
  if not successor then return false end
  requests[at] = requests[at]:sub(1, -#successor - 3) .. successor .. '"}'
  return checks.body(headers, body)
end

function setup(thread)
  thread:set("number", #threads)
  table.insert(threads, thread)
end

function init(arguments)
  local file = assert(io.open(arguments[1] .. "/" .. number, "rb"))
  for answer, text in file:read("*a"):gmatch("([^\31]*)\31([^\30]*)\30") do
    table.insert(expected, answer)
    table.insert(requests, text)
  end
  file:close()
  check, warm_at = assert(checks[arguments[2]]), now() + tonumber(arguments[3])
  -- Global, so that `done` can read them.
  wrong, example, timed, first, last = 0, "", 0, 0, 0
end

function request()
  return requests[at]
end

function response(status, headers, body)
  if status ~= 200 or not check(headers, body) then
    wrong, example = wrong + 1, status .. " " .. (body or ""):sub(1, 200)
  end
  at = at % #requests + 1
  last = now()
  if last >= warm_at then
    if timed == 0 then first = last end
    timed = timed + 1
  end
end

-- Each connection's rate is over whole round trips, so a slow request cut off at either end does not skew it.
function done(summary, latency)
  local rate, untimed, all_wrong, sample = 0, 0, 0, ""
  for _, thread in ipairs(threads) do
    if thread:get("timed") > 1 then
      rate = rate + (thread:get("timed") - 1) / (thread:get("last") - thread:get("first"))
    else
      untimed = untimed + 1
    end
    all_wrong = all_wrong + thread:get("wrong")
    if thread:get("wrong") > 0 then sample = thread:get("example") end
  end
  if untimed > 0 then rate = summary.requests / summary.duration * 1e6 end
  local errors = summary.errors
  print(string.format(
    'RESULT {"rate": %f, "answers": %d, "wrong": %d, "socket_errors": %d, "p50_ms": %f, "p99_ms": %f}\n%s',
    rate, summary.requests, all_wrong, errors.connect + errors.read + errors.write + errors.timeout,
    latency:percentile(50) / 1000, latency:percentile(99) / 1000, sample))
end
