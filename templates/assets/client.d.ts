/**
 * A client for one tenant, or for central. Making it does nothing yet.
 * @param {Options} [options]
 */
export function createClient(options?: Options): {
    initialize: (more?: Options) => Promise<Session | null>;
    login: (credentials: Credentials, { redirect }?: {
        redirect?: boolean;
    }) => Promise<Step>;
    loginWithPopup: (provider: "google" | "github", { redirect, remember, signal, onOutOfSight }?: PopupOptions) => Promise<Step>;
    logout: ({ scope }?: {
        scope?: "device" | "all";
    }) => Promise<void>;
    checkAuth: () => Promise<Session | null>;
    requireAuth: () => Promise<Session | null>;
    requireGuest: () => Promise<boolean>;
    goHome: () => void;
    can: (permission: string) => boolean;
    getSession: () => Session | null;
    onChange: (listener: (session: Session | null) => void) => () => undefined;
    startPeriodicRefresh: (intervalMs?: number) => void;
    stopPeriodicRefresh: () => void;
    fetch: (input: RequestInfo | URL, init?: RequestInit) => Promise<Response>;
};
/** A refusal by the server, or the end of a popup. */
export class AuthError extends Error {
    /**
     * @param {{ code?: string, message?: string, errors?: Record<string, string[]> | null, data?: any }} answer
     * @param {Response} [response]
     */
    constructor(answer: {
        code?: string;
        message?: string;
        errors?: Record<string, string[]> | null;
        data?: any;
    }, response?: Response);
    code: string;
    status: number;
    /** Messages by field. */
    errors: Record<string, string[]>;
    data: any;
    /** In seconds. */
    retryAfter: number | null;
}
/**
 * Finds out who is signed in, once per page. A guest costs no request. Only the first call's options count.
 * @param {Options} [more]
 */
export function initialize(more?: Options): Promise<Session | null>;
/**
 * Signs in with a password, or returns the challenge that comes first.
 * @param {Credentials} credentials
 * @param {{ redirect?: boolean }} [after] `redirect: false` stays on the page.
 */
export function login(credentials: Credentials, { redirect }?: {
    redirect?: boolean;
}): Promise<Step>;
/**
 * Signs in through a provider. Call it straight from a click, or the browser blocks the popup.
 * @param {"google" | "github"} provider
 * @param {PopupOptions} [how]
 */
export function loginWithPopup(provider: "google" | "github", { redirect, remember, signal, onOutOfSight }?: PopupOptions): Promise<Step>;
/**
 * Signs out in every tab. If the server cannot be told, the page forgets the user all the same, and this throws.
 * @param {{ scope?: "device" | "all" }} [which] `all` also ends the account's other API grants.
 */
export function logout({ scope }?: {
    scope?: "device" | "all";
}): Promise<void>;
/** Asks the server who is signed in. A server that cannot be reached is an error, not a guest. */
export function checkAuth(): Promise<Session | null>;
/** Returns the session, or sends a guest to the login page with this page in `?redirect=`. */
export function requireAuth(): Promise<Session | null>;
/** Returns true for a guest, and sends anyone else home. */
export function requireGuest(): Promise<boolean>;
/** Goes to the page in `?redirect=`, or else to the home of a platform admin or of a user. */
export function goHome(): void;
/**
 * For showing and hiding things. The server decides for itself.
 * @param {string} permission
 */
export function can(permission: string): boolean;
/** The last known session, without a request. */
export function getSession(): Session | null;
/**
 * Calls the listener whenever the session changes, in this tab or another. Returns the way to stop.
 * @param {(session: Session | null) => void} listener
 */
export function onChange(listener: (session: Session | null) => void): () => undefined;
/** Keeps the session alive and its permissions current while the page is open. */
export function startPeriodicRefresh(intervalMs?: number): void;
export function stopPeriodicRefresh(): void;
/**
 * `fetch` with credentials, which renews an expired token or CSRF token and then tries once more.
 * @param {RequestInfo | URL} input
 * @param {RequestInit} [init]
 */
export function fetch(input: RequestInfo | URL, init?: RequestInit): Promise<Response>;
export type Options = {
    /**
     * The origin of the tenant, or of central. By default, where this module came from.
     */
    baseUrl?: string | undefined;
    /**
     * `cookie` needs a page on the same site as `baseUrl`.
     */
    mode?: "cookie" | "token" | undefined;
    /**
     * Where `requireAuth` sends a guest.
     */
    loginPath?: string | undefined;
    /**
     * Where a user goes after login.
     */
    home?: string | undefined;
    /**
     * Where a platform admin goes after login.
     */
    adminHome?: string | undefined;
    /**
     * Origins that `fetch` shows credentials to, besides `baseUrl` and the page's own.
     */
    apiOrigins?: string[] | undefined;
    /**
     * For a single-page app's router.
     */
    navigate?: ((url: string) => void) | undefined;
};
export type Membership = {
    id: string;
    name: string;
    slug: string;
    url: string;
    user_role: string | null;
    has_active_subscription: boolean;
    has_billing_details: boolean;
    onboarding_completed_at: string | null;
};
export type User = {
    id: string;
    name: string;
    email: string;
    avatar: string | null;
    is_platform_admin: boolean;
    guard: "admin" | "web";
    email_verified: boolean;
    two_factor_enabled: boolean;
    roles: string[];
    permissions: string[];
    tenants: Membership[];
};
export type Session = {
    user: User;
    currentTenant: {
        id: string;
        name: string;
        slug: string;
    } | null;
    impersonation?: {
        admin_id: string;
        admin_name: string;
        admin_email: string;
        expires_at: string;
    } | undefined;
};
export type Credentials = {
    /**
     * This or `username`.
     */
    email?: string | undefined;
    username?: string | undefined;
    password: string;
    /**
     * Cookie mode only.
     */
    remember?: boolean | undefined;
    device_id?: string | undefined;
    guard?: "admin" | "web" | undefined;
};
export type PopupOptions = {
    /**
     * `false` stays on the page after login.
     */
    redirect?: boolean | undefined;
    /**
     * Cookie mode only.
     */
    remember?: boolean | undefined;
    /**
     * Stops waiting for the popup.
     */
    signal?: AbortSignal | undefined;
    /**
     * The popup was closed, or a provider cut it off. The login may yet complete.
     */
    onOutOfSight?: (() => void) | undefined;
};
export type SignedIn = {
    status: "signed-in";
    user: User;
    isNewUser: boolean;
};
export type SecondFactor = {
    status: "two-factor";
    submit(code: string): Promise<Step>;
};
export type NewPassword = {
    status: "password-change";
    submit(password: string, confirmation: string): Promise<Step>;
};
export type SecondFactorSetup = {
    status: "two-factor-setup";
    begin: () => Promise<{
        secret: string;
        otpauth_url: string;
    }>;
    submit: (code: string) => Promise<Step>;
};
/**
 * Where a login stands. `recoveryCodes` come once, on the step after a set-up.
 */
export type Step = (SignedIn | SecondFactor | SecondFactorSetup | NewPassword) & {
    recoveryCodes?: string[];
};
