From Coq Require FMapPositive.
Import FMapPositive.

(** * Terms: a table whose rows apply an operation to earlier rows, counted from 1 *)

Inductive fn :=
  Sqrt | Abs | Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan | Sinh | Cosh | Tanh | Matan
| Power (q : Q).
Inductive comparison_ := Less | AtMost | Greater | AtLeast | Equal | Unequal.
Inductive op :=
  Num (q : Q) | Pi | Sum | Product | Neg | Div | Pow (z : Z) | Rpow | Min | Max | Atan2 | Fn (f :
    fn)
| Var (n : nat) | If | Cmp (r : comparison_) | And | Or | Not | Truth (b : bool).
Inductive row := Row (o : op) (args : list positive).
Arguments Num _%Q.
Arguments Var _%nat.
Arguments Row _ _%positive.

Definition op_eq_dec (a b : op) : {a = b} + {a <> b}.
Proof.
  assert (forall p q : Q, {p = q} + {p <> q})
    by (decide equality; [apply Pos.eq_dec|apply Z.eq_dec]).
  decide equality; auto using Z.eq_dec, Nat.eq_dec, bool_dec; decide equality.
Defined.

Definition rpow_domain x y := 0 < x \/ x = 0 /\ 0 <= y \/ x <> 0 /\ exists n, y = IZR n.
Definition apply f :=
  match f with
  | Sqrt => sqrt | Abs => Rabs | Exp => exp | Log => ln | Sin => sin | Cos => cos | Tan => tan
  | Asin => asin | Acos => acos | Atan => atan | Sinh => sinh | Cosh => cosh | Tanh => tanh
  | Matan => matan | Power q => fun x => rpow x (Q2R q)
  end.
Definition numeral q := match Qden q with xH => IZR (Qnum q) | _ => Q2R q end.
Definition first (xs : list R) := nth 0 xs 0.
Definition second (xs : list R) := nth 1 xs 0.
Definition value o xs :=
  match o with
  | Num q => numeral q
  | Pi => PI
  | Sum => fold_left Rplus (tl xs) (hd 0 xs)
  | Product => fold_left Rmult (tl xs) (hd 1 xs)
  | Neg => - first xs
  | Div => first xs / second xs
  | Pow Z0 => 1
  | Pow (Zpos n) => first xs ^ Pos.to_nat n
  | Pow z => powerRZ (first xs) z
  | Rpow => rpow (first xs) (second xs)
  | Min => Rmin (first xs) (second xs)
  | Max => Rmax (first xs) (second xs)
  | Atan2 => atan2 (first xs) (second xs)
  | Fn f => apply f (first xs)
  | _ => 0
  end.
(** Where nlcert gives the operation a value. *)
Definition domain o xs :=
  match o with
  | Div => second xs <> 0
  | Pow (Zneg _) => first xs <> 0
  | Rpow => rpow_domain (first xs) (second xs)
  | Atan2 => first xs <> 0 \/ second xs <> 0
  | Fn Sqrt => 0 <= first xs
  | Fn Log => 0 < first xs
  | Fn Tan => cos (first xs) <> 0
  | Fn (Asin | Acos) => -1 <= first xs <= 1
  | Fn Matan => -1 < first xs
  | _ => True
  end.
Definition compares r a b :=
  match r with
  | Less => a < b | AtMost => a <= b | Greater => a > b | AtLeast => a >= b
  | Equal => a = b | Unequal => a <> b
  end.

(** [val] and [holds] are Coq's total meaning; [defined] says where it is nlcert's too.
    A formula counts as a number that is positive where it holds. *)
Record meaning := Meaning { val : R; holds : Prop; defined : Prop }.
Definition of_real x D := Meaning x (0 < x) D.
Definition of_prop P D := Meaning (ite P 1 0) P D.
Definition nowhere := of_real 0 False.
Definition all_defined := fold_right (fun d P => defined d /\ P) True.
Definition arithmetic o :=
  match o with Var _ | If | Cmp _ | And | Or | Not | Truth _ => false | _ => true end.
Definition means (point : list R) o ds :=
  let a := nth 0 ds nowhere in let b := nth 1 ds nowhere in let c := nth 2 ds nowhere in
  match o with
  | Var n => of_real (nth n point 0) True
  | If => of_real (ite (holds a) (val b) (val c))
      (defined a /\ (holds a -> defined b) /\ (~ holds a -> defined c))
  | Cmp r => of_prop (compares r (val a) (val b)) (defined a /\ defined b)
  | And => of_prop (holds a /\ holds b)
      (defined a /\ defined b \/ defined a /\ ~ holds a \/ defined b /\ ~ holds b)
  | Or => of_prop (holds a \/ holds b)
      (defined a /\ defined b \/ defined a /\ holds a \/ defined b /\ holds b)
  | Not => of_prop (~ holds a) (defined a)
  | Truth t => of_prop (if t then True else False) True
  | _ => of_real (value o (map val ds)) (all_defined ds /\ domain o (map val ds))
  end.

Fixpoint tabulate {A} (rows : list A) k T :=
  match rows with [] => T | r :: rest => tabulate rest (Pos.succ k) (PositiveMap.add k r T) end.
Definition table {A} (rows : list A) := tabulate rows xH (PositiveMap.empty A).
Definition lookup E i := match PositiveMap.find i E with Some d => d | None => nowhere end.
Fixpoint interpret point rows k E :=
  match rows with
  | [] => E
  | Row o args :: rest =>
    interpret point rest (Pos.succ k) (PositiveMap.add k (means point o (map (lookup E) args)) E)
  end.
Definition model point rows := lookup (interpret point rows xH (PositiveMap.empty _)).
Fixpoint ordered rows k :=
  match rows with
  | [] => true
  | Row _ args :: rest => forallb (fun i => (i <? k)%positive) args && ordered rest (Pos.succ k)
  end.

Lemma table_in {A} (rows : list A) i x : PositiveMap.find i (table rows) = Some x -> In x rows.
Proof.
  enough (H : forall k T, PositiveMap.find i (tabulate rows k T) = Some x ->
    In x rows \/ PositiveMap.find i T = Some x)
    by (intros [|F]%H; trivial; now rewrite PositiveMap.gempty in F).
  induction rows as [|r rest H]; simpl; auto. intros k T [|F]%H; auto.
  destruct (Pos.eq_dec i k) as [->|N].
  - rewrite PositiveMap.gss in F. injection F. auto.
  - rewrite PositiveMap.gso in F; auto.
Qed.

Definition coherent d := holds d <-> 0 < val d.
Lemma of_prop_coherent P D : coherent (of_prop P D).
Proof.
  unfold coherent. simpl. pose proof Rlt_0_1. pose proof (Rlt_irrefl 0).
  destruct (ite_spec P 1 0) as [[? ->]|[? ->]]; tauto.
Qed.
Lemma means_coherent point o ds : coherent (means point o ds).
Proof. destruct o; apply of_prop_coherent || apply iff_refl. Qed.
Lemma model_coherent point rows i : coherent (model point rows i).
Proof.
  unfold model. assert (H : coherent (lookup (PositiveMap.empty _) i))
    by (unfold lookup; rewrite PositiveMap.gempty; apply iff_refl).
  revert H. generalize xH (PositiveMap.empty meaning).
  induction rows as [|[o args] rest IH]; simpl; trivial. intros k E H. apply IH. unfold lookup at 1.
  destruct (Pos.eq_dec i k) as [->|N].
  - rewrite PositiveMap.gss. apply means_coherent.
  - now rewrite PositiveMap.gso.
Qed.
Lemma model_ok point rows : ordered rows xH = true -> forall i o args,
  PositiveMap.find i (table rows) = Some (Row o args) ->
  model point rows i = means point o (map (model point rows) args).
Proof.
  pose (Sound k T E := forall i o args, PositiveMap.find i T = Some (Row o args) ->
    (forall j, In j (i :: args) -> (j < k)%positive) /\
    lookup E i = means point o (map (lookup E) args)).
  enough (H : forall k T E, Sound k T E -> ordered rows k = true ->
    exists n, Sound n (tabulate rows k T) (interpret point rows k E)).
  { intros O. destruct (H xH (PositiveMap.empty _) (PositiveMap.empty _)) as [n S]; trivial.
    - intros i o args. now rewrite PositiveMap.gempty.
    - intros. now apply S. }
  induction rows as [|[o args] rest IH]; simpl; [eauto|]. intros k T E S [O R]%andb_prop.
  apply IH; trivial. set (d := means _ _ _). rewrite forallb_forall in O.
  assert (Old : forall j, (j < k)%positive -> lookup (PositiveMap.add k d E) j = lookup E j).
  { intros j L. unfold lookup. rewrite PositiveMap.gso; trivial. intros ->.
    now apply (Pos.lt_irrefl k). }
  intros i o' args'. destruct (Pos.eq_dec i k) as [->|N].
  - rewrite PositiveMap.gss. intros [= <- <-]. split.
    + intros j [<-|L%O%Pos.ltb_lt]; auto using Pos.lt_succ_diag_r, Pos.lt_lt_succ.
    + rewrite (map_ext_in _ (lookup E)) by (intros; now apply Old, Pos.ltb_lt, O).
      unfold lookup at 1. now rewrite PositiveMap.gss.
  - rewrite PositiveMap.gso by trivial. intros [L M]%S. split; [auto using Pos.lt_lt_succ|].
    rewrite Old, (map_ext_in _ (lookup E)); auto with datatypes.
Qed.

Lemma numeral_ok q : numeral q = QR (BigQ.of_Q q).
Proof.
  rewrite QR_of_Q. destruct q as [n []]; trivial. unfold Q2R. simpl. now rewrite Rinv_1, Rmult_1_r.
Qed.
Lemma sum_value xs : value Sum xs = fold_right Rplus 0 xs.
Proof.
  destruct xs as [|x xs]; trivial. simpl. revert x. induction xs as [|y xs H]; simpl; intros x.
  - now rewrite Rplus_0_r.
  - now rewrite H, Rplus_assoc.
Qed.
Lemma product_value xs : value Product xs = fold_right Rmult 1 xs.
Proof.
  destruct xs as [|x xs]; trivial. simpl. revert x. induction xs as [|y xs H]; simpl; intros x.
  - now rewrite Rmult_1_r.
  - now rewrite H, Rmult_assoc.
Qed.
Lemma pow_value z xs : value (Pow z) xs = powerRZ (first xs) z. Proof. now destruct z. Qed.
Lemma rpow_integer x n : rpow x (IZR n) = powerRZ x n.
Proof.
  assert (E : Int_part (IZR n) = n).
  { unfold Int_part. rewrite <- (tech_up _ (n + 1)); rewrite ?plus_IZR; [ring|lra|lra]. }
  unfold rpow. rewrite E. now apply ite_true.
Qed.

(** A law is a pattern over an operation's result and arguments, and a range for its value. *)
Inductive pattern :=
  Result | First | Second | App0 (o : op) | App1 (o : op) (a : pattern) | App2 (o : op) (a b :
    pattern).
Fixpoint instance o xs p :=
  match p with
  | Result => value o xs | First => first xs | Second => second xs
  | App0 f => value f []
  | App1 f a => value f [instance o xs a]
  | App2 f a b => value f [instance o xs a; instance o xs b]
  end.
Definition minus a b := App2 Sum a (App1 Neg b).
Definition lawful o xs (law : pattern * interval) := mem (snd law) (instance o xs (fst law)).
Lemma zero_of x : x = 0 -> mem zero x. Proof. intros ->. apply number_ok. Qed.

(** A range where the operation is defined, and whether it certainly is. *)
Definition knowledge := (interval * bool)%type.
Definition covers (k : knowledge) x (D : Prop) := (D -> mem (fst k) x) /\ (snd k = true -> D).
Lemma nothing_known x D : covers (reals, false) x D. Proof. split; [auto with ranges|easy]. Qed.

(** [c0 + c1 (x - control) + c2 (x - control)^2] is [over], or else under, [f] on [lo, hi]. *)
Record parabola :=
  Parabola { bits : positive; curve : fn; over : bool; lo : bigQ; hi : bigQ; control : bigQ;
             c0 : bigQ; c1 : bigQ; c2 : bigQ }.
Definition orientation p := if over p then qneg q1 else q1.
Definition clearance p x y := let t := x - QR (control p) in
  QR (orientation p) * (y - (QR (c0 p) + (QR (c1 p) + QR (c2 p) * t) * t)).
Definition true_parabola p :=
  forall x, QR (lo p) <= x <= QR (hi p) -> 0 <= clearance p x (apply (curve p) x).
