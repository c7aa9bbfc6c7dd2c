openapi: 3.1.0
info:
  title: auditslog
  version: "1"
  description: |
    Reads an audit trail, and records tool calls in it. Nothing updates or deletes an event.

    An event must pass every filter; a repeated filter accepts any of its values, and a `not-` filter
    leaves out what the plain one finds. An unknown or empty parameter is a 400.
    A tenant's credential sees only its workspace and the scopes below it, in every route.
  license: {name: MIT, identifier: MIT}
servers:
  - {url: .., description: Where the handler is mounted.}
security: [{bearer: []}]

paths:
  /api/events:
    get:
      operationId: listEvents
      summary: A page of events, or all of them as a download
      parameters:
        - &action {$ref: "#/components/parameters/action"}
        - &outcome {$ref: "#/components/parameters/outcome"}
        - &severity {$ref: "#/components/parameters/severity"}
        - &subject {$ref: "#/components/parameters/subject"}
        - &workspace {$ref: "#/components/parameters/workspace"}
        - &no-workspace {$ref: "#/components/parameters/no-workspace"}
        - &target {$ref: "#/components/parameters/target"}
        - &request-id {$ref: "#/components/parameters/request-id"}
        - &session {$ref: "#/components/parameters/session"}
        - &service {$ref: "#/components/parameters/service"}
        - &replica {$ref: "#/components/parameters/replica"}
        - &ip {$ref: "#/components/parameters/ip"}
        - &detail {$ref: "#/components/parameters/detail"}
        - &text {$ref: "#/components/parameters/text"}
        - &since {$ref: "#/components/parameters/since"}
        - &until {$ref: "#/components/parameters/until"}
        - &and-detail {$ref: "#/components/parameters/and-detail"}
        - &not-action {$ref: "#/components/parameters/not-action"}
        - &not-outcome {$ref: "#/components/parameters/not-outcome"}
        - &not-severity {$ref: "#/components/parameters/not-severity"}
        - &not-subject {$ref: "#/components/parameters/not-subject"}
        - &not-workspace {$ref: "#/components/parameters/not-workspace"}
        - &not-target {$ref: "#/components/parameters/not-target"}
        - &not-request-id {$ref: "#/components/parameters/not-request-id"}
        - &not-session {$ref: "#/components/parameters/not-session"}
        - &not-service {$ref: "#/components/parameters/not-service"}
        - &not-replica {$ref: "#/components/parameters/not-replica"}
        - &not-ip {$ref: "#/components/parameters/not-ip"}
        - &not-detail {$ref: "#/components/parameters/not-detail"}
        - &not-text {$ref: "#/components/parameters/not-text"}
        - &tz {$ref: "#/components/parameters/tz"}
        - {name: order, in: query, schema: {type: string, enum: [newest, oldest], default: newest}}
        - {name: limit, in: query, description: "For a page, 100 by default and 1000 at most. A download has no limit by default.", schema: {type: integer, minimum: 1}}
        - {name: offset, in: query, description: "Events to pass over, counted from the cursor.", schema: {type: integer, minimum: 0, default: 0}}
        - {name: cursor, in: query, description: "Begin after this event. Unlike an offset, it names the same place while events arrive.", schema: {type: string}}
        - {name: format, in: query, description: Any but json is a download., schema: {type: string, enum: [json, csv, jsonl, ecs, ocsf], default: json}}
      responses:
        "200":
          description: A download that fails midway ends in a line that says so, and its connection is broken.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Page"}}
            application/x-ndjson: {schema: {type: string}}
            text/csv: {schema: {type: string}}
        "400": &bad {$ref: "#/components/responses/BadParameter"}
        "401": &unknown {$ref: "#/components/responses/Unauthorized"}
        "403": &forbidden {$ref: "#/components/responses/Forbidden"}
        "414": &large {$ref: "#/components/responses/TooLarge"}
        "429": &refused {$ref: "#/components/responses/TooManyRefusals"}
        "500": &unreadable {$ref: "#/components/responses/Unreadable"}
        "503": &unavailable {$ref: "#/components/responses/Unavailable"}
        "504": &slow {$ref: "#/components/responses/TooSlow"}

  /api/tail:
    get:
      operationId: tailEvents
      summary: Events as they arrive
      parameters: [*action, *outcome, *severity, *subject, *workspace, *no-workspace, *target, *request-id, *ip, *detail, *text, *since, *until,
        *and-detail, *not-action, *not-outcome, *not-severity, *not-subject, *not-workspace, *not-target, *not-request-id, *not-ip, *not-detail, *not-text, *tz,
        *session, *service, *replica, *not-session, *not-service, *not-replica,
        {name: cursor, in: query, description: Begin after this event. The default is the newest., schema: {type: string}},
        {name: Last-Event-ID, in: header, description: "The last id received, which overrides cursor.", schema: {type: string}}]
      responses:
        "200":
          description: |
            Server-sent events. The data of each message is a TailMessage; that of an event named `failure` is an
            Error, and ends the stream. The stream also ends after 5 minutes, for the client to resume.
          content: {text/event-stream: {schema: {type: string}}}
        "400": *bad
        "401": *unknown
        "403": *forbidden
        "414": *large
        "429": *refused
        "500": *unreadable
        "503": *unavailable
        "504": *slow

  /api/summary:
    get:
      operationId: getSummary
      summary: What `auditslog summary --format json` prints, for at most 366 days
      parameters: [*action, *outcome, *severity, *subject, *workspace, *no-workspace, *target, *request-id, *ip, *detail, *text, *since, *until,
        *and-detail, *not-action, *not-outcome, *not-severity, *not-subject, *not-workspace, *not-target, *not-request-id, *not-ip, *not-detail, *not-text, *tz,
        *session, *service, *replica, *not-session, *not-service, *not-replica,
        {name: max-silence, in: query, schema: {type: string}, description: "Also list the `silences` that are longer
          than this, such as 30m or 1d. A credential that is limited to a workspace gets a 403. For others, the server
          may have a default. More than 10,000 silences are a 400."}]
      responses:
        "200": {description: The summary., content: {application/json: {schema: {$ref: "#/components/schemas/Summary"}}}}
        "400": *bad
        "401": *unknown
        "403": *forbidden
        "414": *large
        "429": *refused
        "500": *unreadable
        "503": *unavailable
        "504": *slow

  /api/groups:
    get:
      operationId: getGroups
      summary: Every group of events that agree in some fields, as `auditslog summary --by` prints them
      parameters: [*action, *outcome, *severity, *subject, *workspace, *no-workspace, *target, *request-id, *ip, *detail, *text, *since, *until,
        *and-detail, *not-action, *not-outcome, *not-severity, *not-subject, *not-workspace, *not-target, *not-request-id, *not-ip, *not-detail, *not-text, *tz,
        *session, *service, *replica, *not-session, *not-service, *not-replica,
        {name: by, in: query, required: true, schema: {type: string}, description: "Fields, with commas: action, outcome, severity, subject, subject-label,
          subject-type, impersonator, workspace, target, request-id, session, ip, user-agent, device-id, service, replica-id or detail.KEY."},
        {name: format, in: query, schema: {type: string, enum: [json, csv], default: json}}]
      responses:
        "200":
          description: The largest first. More than 100,000 groups are a 400.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Groups"}}
            text/csv: {schema: {type: string}}
        "400": *bad
        "401": *unknown
        "403": *forbidden
        "414": *large
        "429": *refused
        "500": *unreadable
        "503": *unavailable
        "504": *slow

  /api/facets:
    get:
      operationId: getFacets
      summary: The distinct actions, workspaces and tools
      parameters: [*action, *outcome, *severity, *subject, *workspace, *no-workspace, *target, *request-id, *ip, *detail, *text, *since, *until,
        *and-detail, *not-action, *not-outcome, *not-severity, *not-subject, *not-workspace, *not-target, *not-request-id, *not-ip, *not-detail, *not-text, *tz,
        *session, *service, *replica, *not-session, *not-service, *not-replica]
      responses:
        "200": {description: "The 1,000 commonest of each, sorted.", content: {application/json: {schema: {$ref: "#/components/schemas/Facets"}}}}
        "400": *bad
        "401": *unknown
        "403": *forbidden
        "414": *large
        "429": *refused
        "500": *unreadable
        "503": *unavailable
        "504": *slow

  /api/tool-calls:
    post:
      operationId: recordToolCall
      summary: Record a tool call, under the credential's subject and workspace
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/ToolCall"}}}}
      responses:
        "201": {description: The event is committed., content: {application/json: {schema: {$ref: "#/components/schemas/Receipt"}}}}
        "400": *bad
        "401": *unknown
        "403": *forbidden
        "404": &absent {$ref: "#/components/responses/NotOffered"}
        "408": *slow
        "413": *large
        "429": *refused
        "503": *unavailable

  /api/verification:
    get:
      operationId: getVerification
      summary: The latest check of the trail's seals, for those who may read every workspace
      responses:
        "200": {description: It answers at once. A stale result starts a new check., content: {application/json: {schema: {$ref: "#/components/schemas/Verification"}}}}
        "401": *unknown
        "403": *forbidden
        "404": *absent
        "429": *refused

  /api/session:
    get:
      operationId: getSession
      summary: Whose credential this is, and what it allows
      responses:
        "200": &grant {description: The credential's grant., content: {application/json: {schema: {$ref: "#/components/schemas/Session"}}}}
        "401": *unknown
        "403": *forbidden
        "429": *refused

  /api/sign-in:
    post:
      operationId: signIn
      summary: Swap a read token for a session cookie, which every route takes in its place
      security: []
      requestBody: {required: true, content: {application/json: {schema: {type: object, required: [token], properties: {token: {type: string}}}}}}
      responses:
        "200": *grant
        "400": *bad
        "401": *unknown
        "403": *forbidden
        "404": *absent
        "408": *slow
        "413": *large
        "429": *refused

  /api/sign-out:
    post:
      operationId: signOut
      summary: End the cookie's session
      security: []
      responses:
        "204": {description: There is no session any more.}
        "403": *forbidden
        "404": *absent
        "429": *refused

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer, description: A service that mounts the handler may use credentials of its own.}

  parameters:
    action: {name: action, in: query, description: "An action and those below it, in any case; * is any text.", schema: &texts {type: array, items: {type: string}}}
    outcome: {name: outcome, in: query, schema: &outcomeNames {type: array, items: &outcomeName {type: string, enum: [success, failure, denied]}}}
    severity: {name: severity, in: query, schema: &severityNames {type: array, items: &severityName {type: string, enum: [info, warning, critical]}}}
    subject: {name: subject, in: query, description: "The id or label of a subject or an impersonator; * is any text and [*] a star.", schema: *texts}
    workspace: {name: workspace, in: query, description: A workspace; NAME/* is the scopes below it., schema: *texts}
    no-workspace: {name: no-workspace, in: query, description: Events that have no workspace., schema: {type: boolean}}
    target: {name: target, in: query, description: "The id of any of a line's targets, or TYPE:ID; * is any text and [*] a star.", schema: *texts}
    request-id: {name: request-id, in: query, schema: *texts}
    session: {name: session, in: query, description: "A sign-in's id, or its hash as in `sessionId`. Send the hash if a proxy may log the URL.", schema: *texts}
    service: {name: service, in: query, schema: *texts}
    replica: {name: replica, in: query, schema: *texts}
    ip: {name: ip, in: query, description: "An address in any spelling, or a network such as 198.51.100.0/24.", schema: *texts}
    detail: {name: detail, in: query, description: KEY=VALUE; KEY may be a dotted path. A coalesced line matches by any event that it stands for., schema: *texts}
    text: {name: text, in: query, description: "Text within any value, in any case.", schema: *texts}
    since: {name: since, in: query, description: "From this time on: RFC 3339, a date, Unix time, how long ago (24h, 7d), today, yesterday or a weekday.", schema: {type: string}}
    until: {name: until, in: query, description: Before this time., schema: {type: string}}
    tz: {name: tz, in: query, description: "The zone of a since or until that names none, such as Europe/Paris or +05:30. Answers are in UTC.", schema: {type: string, default: UTC}}
    and-detail: {name: and-detail, in: query, description: "Like detail, but an event must have every one.", schema: *texts}
    not-action: {name: not-action, in: query, schema: *texts}
    not-outcome: {name: not-outcome, in: query, schema: *outcomeNames}
    not-severity: {name: not-severity, in: query, schema: *severityNames}
    not-subject: {name: not-subject, in: query, schema: *texts}
    not-workspace: {name: not-workspace, in: query, schema: *texts}
    not-target: {name: not-target, in: query, schema: *texts}
    not-request-id: {name: not-request-id, in: query, schema: *texts}
    not-session: {name: not-session, in: query, schema: *texts}
    not-service: {name: not-service, in: query, schema: *texts}
    not-replica: {name: not-replica, in: query, schema: *texts}
    not-ip: {name: not-ip, in: query, schema: *texts}
    not-detail: {name: not-detail, in: query, schema: *texts}
    not-text: {name: not-text, in: query, schema: *texts}

  responses:
    BadParameter: {description: A parameter or a field of the body is wrong; `parameter` names it., content: &error {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
    Unauthorized: {description: The credential is missing or not valid., content: *error}
    Forbidden: {description: "The credential does not allow this, or a browser posted from another origin.", content: *error}
    NotOffered: {description: The server was not set up for this route., content: *error}
    TooLarge: {description: "The query is over 8 KiB, or the body over 1 MiB.", content: *error}
    TooManyRefusals: {description: "In place of 401 or 403, for an address that was refused 100 times in a minute.", content: *error}
    Unreadable: {description: The trail could not be read in full., content: *error}
    Unavailable: {description: "Too much is running, or the request could not be recorded. It can be sent again.", content: *error}
    TooSlow: {description: "The body took over 30 seconds, or the query over 2 minutes.", content: *error}

  schemas:
    Error:
      type: object
      additionalProperties: false
      required: [error]
      properties:
        error: &string {type: string}
        parameter: *string
        signIn: {type: boolean, description: The server has /api/sign-in.}
    Entry: {type: object, description: "An event as it was written, with any `impersonator`, `target.ids`, `others` and `missing`.", required: [audit], properties: {audit: {type: boolean, enum: [true]}}}
    Meta:
      type: object
      description: What the reader derives from an entry, however that spells its time and level.
      additionalProperties: false
      required: [cursor, severity]
      properties: {cursor: *string, time: &time {type: string, format: date-time}, severity: *severityName, impersonator: {$ref: "#/components/schemas/Subject"},
        sessionId: *string}
    Subject: {type: object, additionalProperties: false, required: [type, id, label], properties: {type: *string, id: *string, label: *string}}
    Page:
      type: object
      additionalProperties: false
      required: [entries, total, limit, offset, meta, totals]
      properties:
        entries: {type: array, maxItems: 1000, items: {$ref: "#/components/schemas/Entry"}}
        total: {type: integer, format: int64, description: The entries on all pages.}
        limit: {type: integer, description: "As asked for, or less if the page was cut at 16 MiB."}
        offset: &count {type: integer, format: int64, minimum: 0}
        next: {type: string, description: "The cursor for the next page, if there is one."}
        meta: {type: array, description: One for each entry., items: {$ref: "#/components/schemas/Meta"}}
        totals: {$ref: "#/components/schemas/Totals", unevaluatedProperties: false}
        hints: {type: array, minItems: 1, description: "What may explain few entries, or none.", items: *string}
    TailMessage:
      type: object
      additionalProperties: false
      required: [entry, meta]
      properties: {entry: {$ref: "#/components/schemas/Entry"}, meta: {$ref: "#/components/schemas/Meta"}}
    Outcomes:
      type: object
      description: The total includes free-form lines, which have no outcome.
      required: [total, success, failure, denied]
      properties: {total: *count, success: *count, failure: *count, denied: *count}
    Totals:
      type: object
      description: Every figure but `lines` counts a coalesced line as the events that it stands for.
      required: [total, lines, outcomes, severities, histogram]
      properties:
        total: *count
        lines: *count
        copies: {type: integer, minimum: 1, description: Lines that repeat an event with an id. They are in no other figure.}
        mayHaveCopies: {type: boolean, description: There were too many ids to rule out that a copy was counted.}
        first: *time
        last: *time
        outcomes: {$ref: "#/components/schemas/Outcomes", unevaluatedProperties: false}
        severities: {type: object, additionalProperties: false, required: [info, warning, critical], properties: {info: *count, warning: *count, critical: *count}}
        histogram:
          type: object
          additionalProperties: false
          required: [widthMs, buckets]
          properties:
            widthMs: *count
            buckets:
              type: array
              maxItems: 120
              items: {allOf: [&outcomes {$ref: "#/components/schemas/Outcomes"}], unevaluatedProperties: false, required: [time], properties: {time: *time}}
    Rank: {allOf: [*outcomes], unevaluatedProperties: false, required: [name], properties: {name: *string, type: *string, label: *string}}
    ToolUse:
      allOf: [*outcomes]
      unevaluatedProperties: false
      required: [name, failureRate, durationMs]
      properties:
        name: *string
        failureRate: {type: number, minimum: 0, maximum: 1}
        durationMs:
          type: [object, "null"]
          additionalProperties: false
          required: [p50, p95, p99, max]
          properties: {p50: &number {type: number}, p95: *number, p99: *number, max: *number}
    PolicyUse: {type: object, additionalProperties: false, required: [name, triggered, blocked], properties: {name: *string, triggered: *count, blocked: *count}}
    Burst:
      type: object
      description: Ten or more failed or denied events from one subject or address within 5 minutes.
      additionalProperties: false
      required: [by, name, since, until, count]
      properties: {by: {type: string, enum: [subject, ip]}, name: *string, since: *time, until: *time, count: *count}
    Incident:
      type: object
      additionalProperties: false
      properties: {time: *time, service: *string, replicaId: *string, lost: *count, from: *time, to: *time}
    Silence:
      type: object
      description: A time in which a replica, or a whole service, wrote no line.
      additionalProperties: false
      required: [to, ongoing]
      properties:
        service: *string
        replicaId: *string
        from: {type: string, format: date-time, description: "The last line before it, or else any `since`."}
        to: {type: string, format: date-time, description: "The next line, or the end of the period."}
        ongoing: {type: boolean, description: It lasts to the end of the period.}
    Summary:
      allOf: [{$ref: "#/components/schemas/Totals"}]
      unevaluatedProperties: false
      required: [score, actions, subjects, addresses, tools, policies, more, bursts, burstCount, gaps, gapCount, lost, uncleanStops, uncleanStopCount, approximate]
      properties:
        score: {type: number, description: "The percentage of events that are not critical, and no more than that."}
        actions: &ranks {type: array, items: {$ref: "#/components/schemas/Rank"}}
        subjects: *ranks
        impersonators: {type: array, minItems: 1, description: "Absent if there are none.", items: {$ref: "#/components/schemas/Rank"}}
        addresses: *ranks
        tools: {type: array, items: {$ref: "#/components/schemas/ToolUse"}}
        policies: {type: array, items: {$ref: "#/components/schemas/PolicyUse"}}
        critical: {type: array, minItems: 1, description: "The top actions of the critical events. Absent if there are none.", items: {$ref: "#/components/schemas/Rank"}}
        more:
          type: object
          description: How many names each ranking leaves out.
          additionalProperties: false
          required: [actions, subjects, impersonators, addresses, tools, policies, critical]
          properties: {actions: *count, subjects: *count, impersonators: *count, addresses: *count, tools: *count, policies: *count, critical: *count}
        bursts: {type: array, items: {$ref: "#/components/schemas/Burst"}}
        burstCount: *count
        gaps: &incidents {type: array, items: {$ref: "#/components/schemas/Incident"}}
        gapCount: *count
        lost: {type: integer, minimum: 0, description: "Lines lost in the gaps whose size is known. What an unclean stop lost is never known."}
        unknownGaps: {type: integer, minimum: 1, description: "Gaps of unknown size, which have no `lost` of their own. Absent if there are none."}
        uncleanStops: *incidents
        uncleanStopCount: *count
        silences:
          type: array
          minItems: 1
          description: |
            With max-silence, the earliest first. Absent if there are none. Of the filters, only the period, the
            services and the replicas apply.
          items: {$ref: "#/components/schemas/Silence"}
        approximate: {type: boolean, description: "There were too many different values to keep, so rankings and bursts may undercount."}
    Groups:
      type: object
      additionalProperties: false
      required: [by, total, groups]
      properties:
        by: *texts
        total: *count
        groups:
          type: array
          items: {type: object, description: It has a member for each field., additionalProperties: *string, required: [count], properties: {count: *count, first: *time, last: *time}}
    Facets: {type: object, additionalProperties: false, required: [actions, workspaces, tools], properties: {actions: *texts, workspaces: *texts, tools: *texts}}
    ToolCall:
      type: object
      additionalProperties: false
      required: [toolName]
      properties:
        toolName: {type: string, minLength: 1}
        action: {type: string, enum: [tool.invoke, mcp.invoke], default: tool.invoke}
        outcome: {type: string, enum: [success, failure, denied], default: success}
        input: {description: Any JSON. Only its hash is written.}
        outputSummary: {type: string, description: Redacted and cut to 256 characters.}
        durationMs: {type: number, minimum: 0}
        errorCode: *string
        source: *string
        mcpServerId: *string
        workflowId: *string
        stepId: *string
        policies: *texts
        reason: *string
    Receipt:
      type: object
      additionalProperties: false
      required: [id, status, time]
      properties:
        id: {type: string, description: "The event's requestId, which is unique and sorts by time."}
        status: {type: string, enum: [recorded]}
        time: {type: string, format: date-time, description: When the call was accepted.}
    Verification:
      type: object
      additionalProperties: false
      required: [state, checking]
      properties:
        state: {type: string, enum: [pending, verified, failed, error], description: "`error` means that the check could not be made."}
        checking: &boolean {type: boolean}
        checkedAt: *time
        result:
          type: object
          additionalProperties: false
          required: [ok, signed, unsigned]
          properties: {ok: *boolean, signed: *count, unsigned: *count, signedAt: *time, problems: *texts, notes: *texts}
    Session:
      type: object
      additionalProperties: false
      required: [subject, workspace, read, write, verification, signOut]
      properties:
        subject: {$ref: "#/components/schemas/Subject"}
        workspace: {type: string, description: "A tenant's, or * for all."}
        read: *boolean
        write: *boolean
        verification: {type: boolean, description: The credential may ask for /api/verification.}
        signOut: {type: boolean, description: The server has /api/sign-out.}
