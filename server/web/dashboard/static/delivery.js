// How a receiver's last push of aiding, and what is wrong with the receiver, are shown.

import { badge } from "./parts.js";

const DELIVERIES = {
  confirmed: ["good", "Confirmed"],
  partial: ["warn", "Partly accepted"],
  rejected: ["bad", "Rejected"],
  unconfirmed: ["idle", "Unconfirmed"],
};

export const deliveryBadge = (delivery) => delivery && badge(...DELIVERIES[delivery.state]);

/** Each has a `cause` and `advice`. A push that failed is listed only if nothing explains it. */
export function troubles({ problems, delivery }) {
  if (problems.length || !["partial", "rejected"].includes(delivery?.state)) return problems;
  return [
    {
      cause: `Of its last aiding, it accepted ${delivery.accepted} of ${delivery.sent} messages: ${delivery.reason}`,
      advice: "Aid it again. If that changes nothing, capture its link",
    },
  ];
}
